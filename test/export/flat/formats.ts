// Strict readers of each wire format, with the limits of its server. Each throws at the first fault.
import assert from 'node:assert/strict';

export interface Sample {
  name: string;
  tags: Record<string, string>;
  value: number;
  /** StatsD's type, InfluxDB's field, or CloudWatch's unit. */
  type?: string;
}

function number(text: string | undefined): number {
  assert.match(text ?? '', /^-?\d+(?:\.\d+)?(?:e[+-]\d+)?$/);
  return Number(text);
}

function linesIn(text: string): string[] {
  assert.ok(text.endsWith('\n'), 'the last line does not end');
  const lines = text.slice(0, -1).split('\n');
  for (const line of lines) assert.doesNotMatch(line, /[\p{Cc}\u2028\u2029]/u);
  return lines;
}

function tagsOf(pairs: readonly (readonly (string | undefined)[])[]): Sample['tags'] {
  assert.equal(new Set(pairs.map(([key]) => key)).size, pairs.length, `a key comes twice: ${pairs}`);
  return Object.fromEntries(pairs.map(([key, value = '']) => [key, value]));
}

function groups(pattern: RegExp, text: string): string[] {
  return (pattern.exec(text) ?? assert.fail(`${JSON.stringify(text)} does not match ${pattern}`)).slice(1);
}

export function readGraphite(text: string): Sample[] {
  return linesIn(text).map((line) => {
    const [path = '', value] = groups(/^(\S+) (\S+) \d{10}$/, line);
    const [name = '', ...tags] = path.split(';');
    assert.ok(Buffer.byteLength(line) < 16_384 && name.length < 3000 && !path.endsWith('"}'), line);
    for (const step of name.split('.')) assert.match(step, /^[\w-]{1,250}$/);
    const pairs = tags.map((tag) => groups(/^(?!name=)([^!^=]+)=([^~].*)$/u, tag));
    return { name, tags: tagsOf(pairs), value: number(value) };
  });
}

export function readInflux(text: string): Sample[] {
  const token = String.raw`(?:[^\\, =]|\\[, =]|\\[^\\, ="])+`;
  const grammar = new RegExp(String.raw`^([^#_\\, ][^\\, ]*)((?:,${token}=${token})*) (\S+) \d{13}$`, 'u');
  return linesIn(text).flatMap((line) => {
    const [name = '', tagSet = '', fields = ''] = groups(grammar, line);
    assert.ok(Buffer.byteLength(name + tagSet) < 65_000);
    const pairs = [...tagSet.matchAll(new RegExp(`,(${token})=(${token})`, 'gu'))];
    const tags = tagsOf(pairs.map((pair) => pair.slice(1).map((part) => part.replace(/\\([, =])/g, '$1'))));
    for (const key of Object.keys(tags)) assert.doesNotMatch(key, /^time$|^_/);
    return fields.split(',').map((field) => {
      const [type, value] = groups(/^(\w+)=(.+)$/, field);
      return { name, tags, type, value: number(value) };
    });
  });
}

const STATSD_LINES = {
  etsy: /^([\w-]+(?:\.[\w-]+)*)():([^:|]+)\|(c|g|ms)()$/,
  datadog: /^([a-zA-Z][\w.]{0,199})():([^:|]+)\|(c|g|ms|h|d)(?:\|#([^|]+))?$/,
  telegraf: /^((?!_e)[\w-]+)((?:,[\w-]+=[^\s,:|=]+)*):([^:|]+)\|(c|g|ms|h)()$/,
};
export type Flavor = keyof typeof STATSD_LINES;

export function readStatsd(text: string, flavor: Flavor): Sample[] {
  return linesIn(text).map((line) => {
    const [name = '', before = '', value, type, after] = groups(STATSD_LINES[flavor], line);
    const pairs = after
      ? after.split(',').map((tag) => groups(/^(?=.{1,200}$)([a-zA-Z][^:]*)(?::(.+))?$/u, tag))
      : before
          .split(',')
          .slice(1)
          .map((tag) => tag.split('='));
    return { name, tags: tagsOf(pairs), type, value: number(value) };
  });
}

/** A packet that describes a metric gives no sample. */
export function readGanglia(packet: Buffer): Sample[] {
  let at = 0;
  const integer = () => {
    at += 4;
    return packet.readUInt32BE(at - 4);
  };
  const string = () => {
    const [length, start] = [integer(), at];
    at += Math.ceil(length / 4) * 4;
    return groups(/^([\w.% -]*)$/, packet.toString('latin1', start, start + length))[0] as string;
  };
  const [id, , name, spoof] = [integer(), string(), string(), integer()];
  assert.ok(packet.length <= 1464 && name.length <= 251 && spoof === 0);
  if (id === 128) {
    assert.deepEqual([string(), string()], ['double', name]);
    return [];
  }
  const [format, value] = [string(), string()];
  assert.deepEqual([id, format, at], [133, '%s', packet.length]);
  return [{ name, tags: {}, value: number(value) }];
}

/** By the default rules in the `reference.conf` of Atlas's web API. */
export function readAtlas(text: string): Sample[] {
  const { metrics } = JSON.parse(text) as { metrics: { tags: Sample['tags']; timestamp: number; value: number }[] };
  assert.ok(metrics.length > 0 && metrics.length <= 10_000);
  return metrics.map(({ tags: { name = '', ...tags }, timestamp, value }) => {
    assert.ok(Math.abs(Date.now() - timestamp) < 60_000 && Number.isFinite(value));
    assert.match(name, /^[\w.^~-]{2,255}$/);
    for (const [key, content] of Object.entries(tags)) {
      assert.match(key, /^(?:atlas\.dstype|nf\.(?:app|node)|(?!atlas\.|nf\.)[\w.^~-]{2,60})$/);
      assert.match(content, /^[\w.^~-]{1,120}$/);
    }
    assert.ok(Object.keys(tags).filter((key) => !/^(?:atlas|nf)\./.test(key)).length < 20);
    return { name, tags, value };
  });
}

export function readCloudWatch(text: string): Sample[] {
  return linesIn(text).flatMap((line) => {
    const { _aws, ...members } = JSON.parse(line);
    const [{ Dimensions, Metrics }] = _aws.CloudWatchMetrics;
    const [keys] = Dimensions as [string[]];
    assert.ok(line.length < 16_384 && keys.length <= 30 && Number.isInteger(_aws.Timestamp));
    assert.equal(Object.keys(members).length, keys.length + Metrics.length);
    for (const key of keys) {
      assert.match(key, /^(?!:| *$)[ -~]{1,250}$/);
      assert.match(members[key], /^(?! *$)[ -~]{1,1024}$/);
    }
    const tags = tagsOf(keys.map((key) => [key, members[key]]));
    return Metrics.map(({ Name: name, Unit: type }: { Name: string; Unit: string }) => {
      assert.match(name, /^[ -~]{1,255}$/);
      assert.ok(Number.isFinite(members[name]) && Math.abs(members[name]) < 2 ** 360);
      return { name, tags, type, value: members[name] };
    });
  });
}
