import type { ObservationSpec } from '../observation/types';

/** A definition as plain data, which can pass between processes. */
export interface PlainSpec extends Omit<ObservationSpec, 'convention'> {
  /** What the definition's convention says. `true` stands for a function, whose result only a running program knows. */
  readonly byConvention: { readonly name?: string | true | undefined; readonly spanName?: string | true | undefined };
}

export function plainSpecOf({ convention, ...spec }: ObservationSpec): PlainSpec {
  const plain = (part: unknown) => (typeof part === 'function' ? true : typeof part === 'string' ? part : undefined);
  const byConvention = { name: plain(convention?.name), spanName: plain(convention?.spanName) };
  // A list of tag values may hold Infinity, for which JSON has no number.
  const keepNumbers = (_key: string, value: unknown) =>
    typeof value === 'number' && !Number.isFinite(value) ? String(value) : value;
  return JSON.parse(JSON.stringify({ ...spec, byConvention }, keepNumbers));
}
