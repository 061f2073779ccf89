// Races the contenders of each row, round after round. A whole run rewrites docs/performance.md.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { node24 } from '../scripts/node-24.mjs';
import { fail, root } from '../scripts/npm.mjs';
import { comparisons } from './comparisons.mjs';
import { installSuccessor, SUCCESSOR } from './peers/prometheus-clients.mjs';
import { race } from './race.mjs';
import { table, writePage } from './report.mjs';

const USAGE = 'Usage: npm run bench -- [--only <pattern of rows>] [--node <this|24>] [--rounds <count>]';

function readArguments() {
  try {
    const options = { only: { type: 'string' }, node: { type: 'string' }, rounds: { type: 'string', default: '5' } };
    const { only, node, rounds } = parseArgs({ options }).values;
    if (!/^[1-9]\d*$/.test(rounds) || ![undefined, 'this', '24'].includes(node)) fail(USAGE);
    return { only: new RegExp(only ?? '', 'i'), node, rounds: Number(rounds), isWhole: !only && !node };
  } catch (error) {
    fail(`${error.message}\n${USAGE}`);
  }
}

const runsOf = ({ ours, peer, baseline }) => [ours, peer, ...(baseline ? [baseline] : [])].map(({ run }) => run);

async function compareOn(node, only, rounds) {
  const version = execFileSync(node, ['-p', 'process.versions.node'], { encoding: 'utf8' }).trim();
  const rows = comparisons(Number.parseInt(version, 10)).filter((row) =>
    only.test(`${row.section}: ${row.label} against ${row.peerLabel}`),
  );
  if (rows.length === 0) return `No row matches on Node ${version}.\n`;
  if (rows.some(({ peer }) => peer.run.client === SUCCESSOR)) installSuccessor();
  // Rows that read different figures of the same contenders share their races.
  const races = new Map(rows.map((row) => [JSON.stringify(runsOf(row)), []]));
  for (let round = 1; round <= rounds; round++) {
    console.error(`Node ${version}: round ${round} of ${rounds}`);
    const ordered = (list) => (round % 2 === 1 ? list : list.toReversed());
    for (const [runs, results] of races) results.push(ordered(await race(node, ordered(JSON.parse(runs)), round)));
  }
  return table(version, rows, (row) => races.get(JSON.stringify(runsOf(row))));
}

const { only, node, rounds, isWhole } = readArguments();
const nodes = new Set([...(node === '24' ? [] : [process.execPath]), ...(node === 'this' ? [] : [node24()])]);
const tables = [];
for (const each of nodes) {
  tables.push(await compareOn(each, only, rounds));
  console.log(tables.at(-1));
}
if (isWhole) writePage(join(root, 'docs/performance.md'), tables, rounds);
