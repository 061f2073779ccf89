import { spawn } from 'node:child_process';
import { HOST, type Server } from './server';

/**
 * The mock cluster of librdkafka, which `kcat` hosts. Unlike the real broker of test/interop/, it needs no JVM. It speaks
 * Kafka's protocol on loopback, with consumer groups, and makes each topic on first use. `url` is the broker's address.
 */
export async function startKafka(): Promise<Server> {
  // The mock cluster takes the place of the broker given with -b. As a producer, kcat lasts until its input ends.
  const args = ['-P', '-t', 'unused', '-b', 'unused', '-X', 'test.mock.num.brokers=1'];
  const child = spawn('kcat', args, { stdio: ['pipe', 'ignore', 'pipe'] });
  const ended = new Promise((resolve) => child.once('close', resolve).once('error', resolve));
  let log = '';
  const port = await new Promise<number>((resolve, reject) => {
    child.stderr.on('data', (chunk) => {
      log = log.slice(-4000) + chunk;
      const match = /replaced with 127\.0\.0\.1:(\d+)\s/.exec(log);
      if (match) resolve(Number(match[1]));
    });
    ended.then(() => reject(new Error(`kcat did not start. It needs: sudo apt-get install kcat\n${log}`)));
  });
  const stop = async () => {
    child.kill('SIGKILL');
    await ended;
  };
  return { host: HOST, port, url: `${HOST}:${port}`, stop };
}
