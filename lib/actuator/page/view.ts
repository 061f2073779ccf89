import type { TagSet } from '../../model/tags';

const CHOICES = {
  sort: ['name', 'rate', 'errors', 'latency'],
  traces: ['slowest', 'failed', 'recent'],
} as const;

type Choice<Key extends keyof typeof CHOICES> = (typeof CHOICES)[Key][number];
type Changes = Partial<
  Record<'name' | 'tag' | 'sort' | 'traces' | 'trace' | 'all' | 'find', string | readonly string[] | undefined>
>;

export type Sort = Choice<'sort'>;

/** As it comes back from a link, which cannot carry half of a surrogate pair. */
export function tagText(key: string, value: unknown): string {
  return `${key}:${value}`.toWellFormed();
}

/** What the reader has chosen to see. It is all in the query, so any view can be bookmarked or sent on. */
export class View {
  /** The observation that was drilled into. */
  readonly name: string | undefined;
  /** Each is `key:value`. */
  readonly tags: readonly string[];
  readonly sort: Sort;
  readonly traces: Choice<'traces'>;
  /** The id of the trace to draw. */
  readonly trace: string | undefined;
  /** Whether the reader chose the order. If not, a long list has the worst first. */
  readonly isSorted: boolean;
  /** The lists that are shown whole. */
  readonly opened: readonly string[];
  /** The text that the lists are searched for, in lower case. */
  readonly search: string;
  private readonly query: URLSearchParams;

  constructor(query: URLSearchParams) {
    this.query = query;
    this.name = query.get('name') ?? undefined;
    this.tags = this.name === undefined ? [] : [...new Set(query.getAll('tag'))].slice(0, 32);
    this.sort = CHOICES.sort.find((choice) => choice === query.get('sort')) ?? 'name';
    this.isSorted = query.get('sort') === this.sort;
    this.opened = query.getAll('all').slice(0, 64);
    this.search = (query.get('find') ?? '').trim().toLowerCase();
    this.traces = CHOICES.traces.find((choice) => choice === query.get('traces')) ?? 'slowest';
    this.trace = query.get('trace') ?? undefined;
  }

  /** Whether an observation is among those chosen. */
  includes(name: string, tags: TagSet): boolean {
    if (this.name !== undefined && name.toWellFormed() !== this.name) return false;
    return this.tags.every((wanted) => Object.keys(tags).some((key) => tagText(key, tags[key]) === wanted));
  }

  /** Whether an observation has the chosen name, and none of its tags rules it out, though it may lack some. */
  mayInclude(name: string, tags: TagSet): boolean {
    if (name.toWellFormed() !== this.name) return false;
    const keys = Object.keys(tags);
    const has = (wanted: string): boolean => keys.some((key) => tagText(key, tags[key]) === wanted);
    return this.tags.every((wanted) => has(wanted) || !keys.some((key) => wanted.startsWith(tagText(key, ''))));
  }

  /** Whether the search finds an item with these texts. */
  finds(...texts: unknown[]): boolean {
    return this.search === '' || texts.some((text) => `${text ?? ''}`.toLowerCase().includes(this.search));
  }

  /** A relative link, so it works behind any proxy. Parameters that are not ours, such as a token, stay in it. */
  link(changes: Changes): string {
    const query = new URLSearchParams(this.query);
    for (const [key, values = []] of Object.entries(changes)) {
      query.delete(key);
      for (const value of [values].flat()) query.append(key, value);
    }
    return `?${query}`;
  }

  linkTo(name: string | undefined, tags: readonly string[] = [], traces?: Choice<'traces'>): string {
    return this.link({ name, tag: tags, trace: undefined, all: undefined, find: undefined, ...(traces && { traces }) });
  }
}
