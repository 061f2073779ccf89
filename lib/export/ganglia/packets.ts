// The messages of `gmetric`, in XDR, as Ganglia's gm_protocol.x defines them.

import type { Batch } from '../chunks';
import { type Chunks, itemsOf, TOTALS } from '../chunks';
import { type Dialect, firstUses, pathDialect, pathOf } from '../flat/identity';
import { type FlatSeries, known } from '../flat/series';
import { dottedWord } from '../flat/spelling';

const METADATA = 128;
const STRING_VALUE = 133;
const NOT_SPOOFED = 0;
const SLOPE_BOTH = 3;
/** How long gmond expects to wait for the next value, and after how long without one it forgets the metric. */
const [TMAX_SECONDS, DMAX_SECONDS] = [60, 3600];
const LONGEST_UNIT = 31;
/** The name becomes that of a file, with `.rrd` after it. */
const LONGEST_NAME = 250 - '.activeTasks'.length;

/** gmond writes names into its XML as they are, so they hold nothing that XML would need to escape. */
export function gangliaDialect(prefix: string): Dialect {
  return pathDialect('Ganglia', LONGEST_NAME - prefix.length);
}

/** Numbers are unsigned integers. Strings are ASCII. */
function xdr(...fields: readonly (number | string)[]): Buffer {
  const sizeOf = (field: number | string): number => (typeof field === 'number' ? 4 : 4 + ((field.length + 3) & ~3));
  const packet = Buffer.alloc(fields.reduce((size: number, field) => size + sizeOf(field), 0));
  let at = 0;
  for (const field of fields) {
    packet.writeUInt32BE(typeof field === 'number' ? field : field.length, at);
    if (typeof field === 'string') packet.write(field, at + 4, 'latin1');
    at += sizeOf(field);
  }
  return packet;
}

/** An item is the length of its first packet, and its two packets. */
export function packetsOf(batch: Batch): Buffer[] {
  return itemsOf(batch).flatMap((item) => [
    item.subarray(4, 4 + item.readUInt32BE()),
    item.subarray(4 + item.readUInt32BE()),
  ]);
}

interface Sender {
  readonly dialect: Dialect;
  readonly prefix: string;
  readonly host: string;
  readonly group: string;
}

/** Two packets for each figure. The first describes it, every time, so that a restarted gmond knows it at once. */
export function announcer(into: Chunks, { dialect, prefix, host, group }: Sender): (series: FlatSeries) => void {
  const isFirst = firstUses(dialect);
  return (series) => {
    const { kind, figures } = series;
    const { active: activeTasks, ...others } = figures;
    const stem = prefix + pathOf(series);
    for (const [figure, value] of known({ activeTasks, ...others })) {
      const isOnlyFigure = kind === 'counter' || kind === 'gauge';
      const name = isOnlyFigure ? stem : `${stem}.${figure}`;
      if (!isFirst(name, name)) continue;
      const hasUnit = series.unit !== '' && (isOnlyFigure || (figure !== 'count' && figure !== 'activeTasks'));
      const unit = hasUnit ? dottedWord(series.unit).slice(0, LONGEST_UNIT) : '';
      const id = [host, name, NOT_SPOOFED];
      const metadata = xdr(
        METADATA,
        ...id,
        'double',
        name,
        unit,
        SLOPE_BOTH,
        TMAX_SECONDS,
        DMAX_SECONDS,
        1,
        'GROUP',
        group,
      );
      into.add(TOTALS, Buffer.concat([xdr(metadata.length), metadata, xdr(STRING_VALUE, ...id, '%s', String(value))]));
    }
  };
}
