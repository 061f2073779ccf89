// The types of tags and attributes where a caller passes them.
import type { Attributes, Tags } from './tags';

/**
 * An object that is typed by an `interface` or a class, which TypeScript never takes for a `Record`. Its values are
 * checked when they are recorded. Those of an object literal are still checked by the compiler.
 */
type Declared = object & {
  valueOf(): unknown;
  readonly then?: never;
  readonly [Symbol.iterator]?: never;
  readonly [Symbol.hasInstance]?: never;
};

/** What may be passed as tags: `Tags`, also with a BigInt, which becomes text, or typed by an `interface`. */
export type TagsInput = Readonly<Record<string, Tags[string] | bigint>> | Declared;

/** What may be passed as attributes, in the same way. */
export type AttributesInput = Readonly<Record<string, Attributes[string] | bigint>> | Declared;
