// Remembers the sets of tags that have been seen, so that finding one again needs no check, no copy and no joined key.
import { BYTES_PER_SERIES, limits, totalSeries } from '../base/limits';
import { shared } from '../base/shared';
import {
  checkTag,
  copyTags,
  ERROR_TYPE,
  hidesEntries,
  NO_TAGS,
  nameLimit,
  type TagSet,
  type Tags,
  type TagValue,
} from './tags';

/** Up to this many children, walking a list beats hashing, and takes far less memory. */
const LONGEST_LIST = 8;
/** Several paths can lead to one series, through another order of keys or a filter that merges. */
const PATHS_PER_SERIES = 2;
/** The share of the memory for series that all trees together may take. */
const SHARE_OF_SERIES = 0.4;
const LEAST_BYTES = 2 ** 21;
const BYTES_PER_NODE = 200;
/** What the frozen tags and the memo at the end of a path take. */
const BYTES_PER_PATH = 200;
/** A full tree is emptied after this many misses for each of its paths, so that tags that have gone make room. */
const MISSES_PER_PATH = 10;

/** A bound on the memory of several trees. When it has been used up for long, all of them are emptied. */
export class TagBudget {
  readonly trees: Set<TagTree> = new Set();
  bytes = 0;
  private misses = 0;

  hasRoom(): boolean {
    if (this.bytes < Math.max(LEAST_BYTES, totalSeries() * BYTES_PER_SERIES * SHARE_OF_SERIES)) return true;
    if (++this.misses < (MISSES_PER_PATH * this.bytes) / (BYTES_PER_NODE + BYTES_PER_PATH)) return false;
    for (const tree of this.trees) tree.clear();
    this.misses = 0;
    return true;
  }
}

/** The budget of the global registries and the span encoder. Any other registry has its own, which dies with it. */
export const tagBudget: TagBudget = shared('tag-budget', () => new TagBudget());

/** The sets of tags that are remembered for one name. Without a budget it remembers none. */
export class TagTree {
  readonly root: TagNode = new TagNode(this);
  #budget: TagBudget | undefined;
  #paths = 0;
  #bytes = 0;
  #misses = 0;
  /** All nodes with children, since one that the application holds may no longer be reachable from the root. */
  #parents: TagNode[] = [];

  constructor(budget: TagBudget | undefined) {
    this.#budget = budget;
  }

  get isFull(): boolean {
    return this.#paths >= PATHS_PER_SERIES * limits.seriesPerMeter;
  }

  hasRoom(): boolean {
    if (!this.#budget?.hasRoom()) return false;
    if (this.isFull && ++this.#misses >= MISSES_PER_PATH * this.#paths) this.clear();
    return !this.isFull;
  }

  noteParent(node: TagNode): void {
    this.#parents.push(node);
  }

  charge(bytes: number, paths = 0): void {
    if (this.#budget === undefined) return;
    this.#paths += paths;
    this.#bytes += bytes;
    this.#budget.bytes += bytes;
    this.#budget.trees.add(this);
  }

  /** Forgets all sets. Nodes that are in use keep working. */
  clear(): void {
    for (const parent of this.#parents) parent.forgetChildren();
    this.charge(-this.#bytes, -this.#paths);
    this.#budget?.trees.delete(this);
    this.#parents = [];
    this.#misses = 0;
  }

  /** Forgets all sets, and remembers no more. */
  close(): void {
    this.clear();
    this.#budget = undefined;
  }
}

/** The same value, safe to keep. A string cut from a request's body would keep the body alive; a property key does not. */
export function interned<Value>(value: Value): Value {
  if (typeof value !== 'string') return value;
  const holder: Record<string, true> = Object.create(null);
  holder[value] = true;
  return Object.keys(holder)[0] as Value;
}

/** Changes to tags. `undefined` removes one. */
type Changes = Readonly<Record<string, TagValue | undefined>>;

/** Whether a tag may go into a tree. NaN may not: it equals nothing, so it would never be found again. */
function isKeepable([key, value]: readonly [string, TagValue | undefined]): boolean {
  return !Number.isNaN(value) && key.length <= nameLimit() && String(value).length <= limits.tagValueLength;
}

function change(tags: Record<string, TagValue>, key: string, value: TagValue | undefined): TagSet {
  if (value === undefined) delete tags[key];
  else tags[key] = value;
  return tags;
}

/**
 * One set of tags, in a tree with one level for each tag, in the order written. A set for which the tree has no room
 * gets a loose node outside it, which works the same, only slower.
 */
export class TagNode {
  // What an observation reads comes first, so that it lies together in memory.
  /** The series that the tree's owner has found for these tags, at this version of its store. `null` is a denied one. */
  version = -1;
  series: unknown = undefined;
  taskSeries: unknown = undefined;
  private frozen: TagSet | undefined = undefined;
  /** Whether the tags, once they have been read, include `error.type`. */
  hasErrorType = false;
  /** The steps from here: a short list of key, value and node in turn, or such lists by value when there are many. */
  private steps: unknown[] | undefined = undefined;
  private stepsByValue: Map<unknown, unknown[]> | undefined = undefined;
  /** Whatever else the tree's owner keeps for these tags. */
  memo: unknown = undefined;
  /** The tags of a loose node until somebody reads them. Until then, `step` changes them in place. */
  private draft: Record<string, TagValue> | undefined = undefined;
  private readonly tree: TagTree | undefined;
  private readonly parent: TagNode | undefined;
  private readonly key: string;
  private readonly value: TagValue;

  constructor(tree?: TagTree, parent?: TagNode, key = '', value: TagValue = '') {
    this.tree = tree;
    this.parent = parent;
    this.key = key;
    this.value = value;
  }

  /** The tags of this node, which never change. In a tree they are frozen, since many observations share them. */
  get tags(): TagSet {
    return this.frozen ?? this.makeTags();
  }

  get isLoose(): boolean {
    return this.tree === undefined;
  }

  /** How many different values have followed this node, to within a few. */
  get width(): number {
    return this.stepsByValue?.size ?? 0;
  }

  /** These tags with the usable ones of `source` over them. Never throws, whatever the source is. */
  with(source: unknown): TagNode {
    if (source === undefined || source === NO_TAGS) return this;
    const found = typeof source === 'object' ? this.find(source as Tags) : undefined;
    return found ?? this.grow(copyTags(source));
  }

  /** The node with one tag set, or removed by `null` or `undefined`. A loose node may change, so use only the result. */
  step(key: string, value: unknown): TagNode {
    const known = this.child(key, value ?? undefined);
    if (known !== undefined) return known;
    const checked = checkTag(key, value);
    if (typeof key !== 'string' || key === '__proto__') return this;
    if (this.draft === undefined) return this.grow({ [key]: checked });
    change(this.draft, key, checked);
    return this;
  }

  /** The node that these tags lead to, if they can be read and all are in the tree. Never throws. */
  find(tags: Tags | undefined): TagNode | undefined {
    let node: TagNode | undefined = this;
    try {
      for (const key in tags) {
        // biome-ignore lint/suspicious/noPrototypeBuiltins: V8 folds this form, and not `Object.hasOwn`, into the loop
        if (!Object.prototype.hasOwnProperty.call(tags, key)) continue;
        const value = tags[key];
        if (value === undefined || value === null) continue;
        node = node.child(key, value);
        if (node === undefined) break;
      }
      if (node === this && tags !== undefined && tags !== null && hidesEntries(tags)) return undefined;
    } catch {
      return undefined;
    }
    return node;
  }

  /** Where one step leads, if it is in the tree. */
  child(key: string, value: unknown): TagNode | undefined {
    const steps = this.steps ?? this.stepsByValue?.get(value);
    if (steps === undefined) return undefined;
    for (let at = 0; at < steps.length; at += 3) {
      if (steps[at + 1] === value && steps[at] === key) return steps[at + 2] as TagNode;
    }
    return undefined;
  }

  /** Adds a step to the tree, which must have room. A step that replaces or removes a tag leads to another branch. */
  addChild(key: string, given: TagValue | undefined): TagNode {
    const tree = this.tree as TagTree;
    const value = interned(given);
    let holder: TagNode = this;
    while (holder.parent !== undefined && holder.key !== key) holder = holder.parent;
    const former = holder.parent === undefined ? undefined : holder.value;
    let child: TagNode = this;
    if (former !== undefined && former !== value) child = tree.root.walk(change({ ...this.tags }, key, value));
    else if (former !== value) child = new TagNode(tree, this, key, value);
    if (this.steps === undefined && this.stepsByValue === undefined) tree.noteParent(this);
    tree.charge(BYTES_PER_NODE + key.length + 2 * String(value).length);
    // `concat` gives an array with no spare room.
    const steps = (this.steps ?? []).concat([key, value, child]);
    this.steps = this.stepsByValue === undefined && steps.length <= 3 * LONGEST_LIST ? steps : undefined;
    for (let at = 0; this.steps === undefined && at < steps.length; at += 3) {
      this.stepsByValue ??= new Map();
      this.stepsByValue.set(steps[at + 1], steps.slice(at, at + 3).concat(this.stepsByValue.get(steps[at + 1]) ?? []));
    }
    return child;
  }

  forgetChildren(): void {
    this.steps = this.stepsByValue = undefined;
  }

  private grow(changes: Changes): TagNode {
    const tree = this.tree;
    const before = this.draft ?? this.tags;
    if (tree?.hasRoom() && Object.keys({ ...before, ...changes }).length <= limits.tagsPerSeries) {
      if (Object.entries(changes).every(isKeepable)) return this.walk(changes);
    }
    const loose = new TagNode();
    loose.draft = (before === NO_TAGS ? changes : Object.assign({}, before, changes)) as Record<string, TagValue>;
    for (const key in changes) if (changes[key] === undefined) delete loose.draft[key];
    return loose;
  }

  private walk(changes: Changes): TagNode {
    let node: TagNode = this;
    let isNew = false;
    for (const [key, value] of Object.entries(changes)) {
      const known = node.child(key, value);
      isNew ||= known === undefined;
      node = known ?? node.addChild(key, value);
    }
    if (isNew) this.tree?.charge(BYTES_PER_PATH, 1);
    return node;
  }

  private makeTags(): TagSet {
    const path: [string, TagValue][] = [];
    for (let node: TagNode = this; node.parent !== undefined; node = node.parent) {
      path.push([node.key, node.value]);
    }
    this.frozen = this.draft ?? (path.length === 0 ? NO_TAGS : Object.freeze(Object.fromEntries(path.reverse())));
    this.hasErrorType = this.frozen[ERROR_TYPE] !== undefined;
    this.draft = undefined;
    return this.frozen;
  }
}
