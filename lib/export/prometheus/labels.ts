import type { Attributes, AttributeValue } from '@opentelemetry/api';
import { redact } from '../../base/redact';
import { type FamilyType, prometheusLabel } from './names';

/** A label, and the keys that come out as it. */
type Label = readonly [name: string, keys: readonly string[]];

const RESERVED: Readonly<Record<FamilyType, readonly string[]>> = {
  histogram: ['le', 'quantile'],
  summary: ['le', 'quantile'],
  counter: [],
  gauge: [],
};

const VALID_LABEL = /^(?!__)[a-zA-Z_]\w*$/;
const NEEDS_CARE = /["\\\n\0\ud800-\udfff]/;

/** Replaces what cannot be sent: UTF-8 has no lone surrogates, and Prometheus's parsers stumble over NUL. */
export function sendable(text: string): string {
  return text.replace(/[\0\p{Surrogate}]/gu, '\ufffd');
}

/** Escapes text for a label value, or for the `HELP` of OpenMetrics. */
export function escaped(text: string): string {
  return NEEDS_CARE.test(text) ? sendable(text).replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n') : text;
}

/** A value as a label shows it. Another library's attribute may hold anything. */
export function asText(value: AttributeValue | null | undefined): string {
  if (typeof value === 'string') return value;
  if (value === undefined || value === null) return '';
  if (typeof value !== 'object') return String(value);
  try {
    return JSON.stringify(value) ?? '';
  } catch {
    return '';
  }
}

/**
 * OTel's rule for keys that collide: their values are joined, in the order of the keys. Other libraries' values have
 * not been redacted yet.
 */
function valueFor(keys: readonly string[], attributes: Attributes): string {
  if (keys.length === 1) return redact(asText(attributes[keys[0] as string]));
  return keys
    .map((key) => redact(asText(attributes[key])))
    .filter((value) => value !== '')
    .join(';');
}

/** A series shows the same frozen tags at each scrape, and in each of its families. */
const lastingTexts = new WeakMap<Attributes, string>();

/** Whether the text is the same at any time, and in any type of family. */
function hasLastingText(attributes: Attributes): boolean {
  const lasts = ([key, value]: [string, unknown]): boolean =>
    typeof value !== 'object' && !RESERVED.histogram.includes(prometheusLabel(key));
  return Object.isFrozen(attributes) && Object.entries(attributes).every(lasts);
}

/**
 * Turns the attributes of one family's points into labels, sorted by name. An empty value is left out, because to
 * Prometheus it is the same as none.
 */
export class Labeller {
  private readonly reserved: readonly string[];
  private readonly keepsNames: boolean;
  private readonly texts: WeakMap<Attributes, string> | undefined;
  private keys: readonly string[] = [];
  private labels: readonly Label[] = [];

  /** With `keepsNames`, a key that is a valid label stays as it is. A key that comes out as one of `taken` moves aside. */
  constructor(type: FamilyType, keepsNames = false, taken: readonly string[] = []) {
    this.keepsNames = keepsNames;
    this.reserved = [...RESERVED[type], ...taken];
    this.texts = taken.length === 0 ? lastingTexts : undefined;
  }

  /** What stands between the braces. It is equal exactly for what Prometheus takes as one series. */
  text(attributes: Attributes): string {
    const known = this.texts?.get(attributes);
    if (known !== undefined) return known;
    const pairs: string[] = [];
    for (const [name, keys] of this.labelsOf(attributes)) {
      const value = valueFor(keys, attributes);
      if (value !== '') pairs.push(`${name}="${escaped(value)}"`);
    }
    // `join` gives a flat string. One made with `+=` would be walked piece by piece at each of its uses.
    const text = pairs.join(',');
    if (hasLastingText(attributes)) this.texts?.set(attributes, text);
    return text;
  }

  /** The same labels, not escaped. */
  record(attributes: Attributes): Record<string, string> {
    const record: Record<string, string> = {};
    for (const [name, keys] of this.labelsOf(attributes)) {
      const value = valueFor(keys, attributes);
      if (value !== '') record[name] = sendable(value);
    }
    return record;
  }

  /** The points of a family mostly have the same keys, so the last answer is kept. */
  private labelsOf(attributes: Attributes): readonly Label[] {
    const keys = Object.keys(attributes);
    if (keys.length === this.keys.length && keys.every((key, index) => key === this.keys[index])) return this.labels;
    const keysByLabel = new Map<string, string[]>();
    for (const key of keys.toSorted()) {
      const plain = this.keepsNames && VALID_LABEL.test(key) ? key : prometheusLabel(key);
      const name = this.reserved.includes(plain) || this.reserved.includes(key) ? `exported_${plain}` : plain;
      keysByLabel.set(name, [...(keysByLabel.get(name) ?? []), key]);
    }
    this.keys = keys;
    this.labels = [...keysByLabel].sort(([a], [b]) => (a < b ? -1 : 1));
    return this.labels;
  }
}
