const encoder = /* @__PURE__ */ new TextEncoder();
const decoder = /* @__PURE__ */ new TextDecoder('utf-8', { ignoreBOM: true });

/** The text of UTF-8 bytes. */
export function textOfBytes(bytes: ArrayBufferView): string {
  return decoder.decode(bytes as Uint8Array);
}

/** The same text in memory of its own. A substring would keep the whole string alive that it was cut from. */
export function copyOfText(text: string): string {
  // V8 copies shorter substrings by itself, and flattens a joined string before it slices it.
  return text.length < 13 ? text : ` ${text}`.slice(1);
}

/**
 * Text that every exporter can encode, of at most `length` characters and then `mark` if it was cut.
 * It is a copy, since a slice would keep the whole original alive.
 */
export function cut(text: string, length: number, mark = ''): string {
  return text.length <= length
    ? copyOfText(text.toWellFormed())
    : textOfBytes(encoder.encode(text.slice(0, length))) + mark;
}
