import { row, side } from '../row.mjs';

const spans = (contender, sdk) => side('export', 'nanos')(contender, { signal: 'spans', sdk });
const points = (contender, sdk) => side('export', 'millis')(contender, { signal: 'points', sdk });

/** SDK 3 does not run on Node 20. */
export function sections(nodeMajor) {
  const sdks = nodeMajor >= 22 ? [2, 3] : [2];
  return {
    'Export over OTLP, to a collector in another process': sdks.flatMap((sdk) => [
      row(
        'CPU per observation, every span delivered',
        spans('ours'),
        `by hand, SDK ${sdk}`,
        spans('byHand', sdk),
        sdk === 2 ? 0.5 : 0.65,
      ),
      row(
        'CPU to export 10,000 timer series',
        points('ours'),
        `OTel's exporter, SDK ${sdk}`,
        points('byHand', sdk),
        0.5,
      ),
    ]),
  };
}
