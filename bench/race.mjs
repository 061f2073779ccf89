import { fork } from 'node:child_process';
import { once } from 'node:events';
import { pin } from './cores.mjs';

// A developer's own collector must not receive any of this.
const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith('OTEL_')));

function answerOf(child, run) {
  return new Promise((resolve, reject) => {
    const failed = () => reject(new Error(`The contender ${JSON.stringify(run)} failed.`));
    child.once('close', failed).once('message', (answer) => {
      child.off('close', failed);
      resolve(answer);
    });
  });
}

/**
 * The figures of contenders of one suite, in their order. Each has its own process, and they take short steps in turn
 * on one core, so that a slow spell of the machine touches all alike.
 */
export async function race(node, runs, round) {
  const contenders = [];
  for (const run of runs) {
    const options = { execPath: node, execArgv: ['--expose-gc'], env };
    const child = fork(new URL('./contender.mjs', import.meta.url), [JSON.stringify(run)], options);
    contenders.push({ run, child, closed: once(child, 'close') });
    await answerOf(child, run);
    pin(child.pid, round);
  }
  while (contenders[0].figures === undefined) {
    for (const contender of contenders) {
      contender.child.send('go');
      contender.figures = (await answerOf(contender.child, contender.run)).figures;
    }
  }
  await Promise.all(contenders.map(({ closed }) => closed));
  return contenders.map(({ figures }) => figures);
}
