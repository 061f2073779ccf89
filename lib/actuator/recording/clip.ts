import { redact, redactUpTo } from '../../base/redact';
import { isSecretKey } from '../../base/secrets/keys';
import { cut } from '../../base/text';
import type { AttributeSet, TagSet, TagValue } from '../../model/tags';

const TEXT_LENGTH = 256;
const KEYS = 32;
export const MESSAGE_LENGTH = 2048;
const ATTRIBUTE_KEYS = 128;
/** The characters of all attribute values of a step or event. Once they are used up, a value is cut as a tag is. */
const ATTRIBUTES_LENGTH = 32_768;
const ENTRY_BYTES = 48;

/** Text of a size that is safe to keep, without its secrets. */
export function clip(text: string, length: number = TEXT_LENGTH): string {
  return cut(redactUpTo(text, length), length + 1);
}

function isSmall(values: AttributeSet): values is TagSet {
  let keys = 0;
  for (const key in values) {
    const value = values[key];
    const isLong = typeof value === 'object' || (typeof value === 'string' && value.length > TEXT_LENGTH);
    if (isLong || key.length > TEXT_LENGTH || ++keys > KEYS) return false;
  }
  return true;
}

/** Tags or attributes of a size that is safe to keep. Most are so already, and are not copied. */
export function clipValues(values: AttributeSet): TagSet {
  if (isSmall(values)) return values;
  const entries = Object.entries(values).slice(0, KEYS);
  return Object.fromEntries(
    entries.map(([key, value]): [string, TagValue] => {
      const plain = typeof value === 'object' ? value.slice(0, KEYS).join(', ') : value;
      return [clip(key), typeof plain === 'string' ? clip(plain) : plain];
    }),
  );
}

/** Like `clipValues`, with room for a whole statement or stack. */
export function clipAttributes(values: AttributeSet): TagSet {
  if (isSmall(values)) return values;
  let room = ATTRIBUTES_LENGTH;
  const entries = Object.entries(values).slice(0, ATTRIBUTE_KEYS);
  return Object.fromEntries(
    entries.map(([key, value]): [string, TagValue] => {
      const plain = typeof value === 'object' ? value.slice(0, ATTRIBUTE_KEYS).join(', ') : value;
      if (typeof plain !== 'string') return [clip(key), plain];
      const text = clip(plain, Math.max(room, TEXT_LENGTH));
      room -= text.length;
      return [clip(key), text];
    }),
  );
}

/** An estimate of the memory that clipped values hold, at two bytes a character. */
export function bytesOf(values: TagSet): number {
  let bytes = 0;
  for (const key in values) {
    const value = values[key];
    bytes += ENTRY_BYTES + 2 * (key.length + (typeof value === 'string' ? value.length : 0));
  }
  return bytes;
}

/** A value as the actuator shows it: text under a name such as `password` is hidden, and other text is redacted. */
export function withoutSecrets<Value>(key: string, value: Value): Value | string {
  if (typeof value !== 'string') return value;
  return isSecretKey(key) || /cookie/i.test(key) ? 'REDACTED' : redact(value);
}
