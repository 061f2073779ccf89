// The templates of Express's layers. Only recent routers keep the path of a mount, so for the others it is rebuilt.

type Matcher = (path: string) => false | { readonly params: Record<string, string | string[]> };

export interface LayerPaths {
  readonly route?: { readonly path: unknown } | undefined;
  /** Recent versions of Express 5. */
  readonly rawPath?: unknown;
  /** Express 5: one for each of the paths given. */
  readonly matchers?: readonly Matcher[];
  /** Express 4. */
  readonly regexp?: RegExp;
  readonly keys?: readonly { readonly name: string | number }[];
}

/** Stands for a part of the path whose template cannot be known. */
export const UNKNOWN_PART = '/*';

/** Cuts the source of a regular expression into escapes, classes, whole groups and single characters. */
function tokensOf(source: string): string[] {
  const tokens: string[] = [];
  let depth = 0;
  for (const [piece] of source.matchAll(/\\.|\[(?:\\.|[^\]\\])*\]|./gs)) {
    if (depth === 0) tokens.push(piece);
    else tokens[tokens.length - 1] += piece;
    if (piece === '(') depth++;
    else if (piece === ')') depth--;
  }
  return tokens;
}

const groupsIn = (source: string): number => (new RegExp(`${source}|`).exec('') as RegExpExecArray).length - 1;

/** Express 4 compiles the mount `/orgs/:org` to `^\/orgs(?:\/([^/]+?))\/?(?=\/|$)`, and lists the key `org`. */
function decompile(source: string, names: (string | number)[]): string {
  const own = names.splice(0, groupsIn(source));
  const body = /^\^(.*?)(?:\\\/\??)?\(\?=\\\/\|\$\)$/.exec(source)?.[1];
  if (body === undefined) return `/${source}/`;
  const parts = tokensOf(body).map((token) => {
    if (token[0] !== '(') return token.replace(/^\\([./-])$/, '$1');
    const name = own.splice(0, groupsIn(token))[0];
    const lead = /^\(\?:((?:\\[./])*)/.exec(token)?.[1]?.replaceAll('\\', '') ?? '';
    return lead + (typeof name === 'string' ? `:${name}` : '*');
  });
  return parts.join('');
}

interface Alternative {
  readonly pattern: RegExp;
  readonly template: string;
}

/** Express 4 joins a list of paths into one expression. */
function alternativesOf({ route, keys = [] }: LayerPaths, { source, flags }: RegExp): Alternative[] {
  const sources = [''];
  const tokens = tokensOf(source);
  // Earlier releases put the whole list in a group.
  for (const token of tokens.length === 1 && source.startsWith('(?:') ? tokensOf(source.slice(3, -1)) : tokens) {
    if (token === '|') sources.push('');
    else sources[sources.length - 1] += token;
  }
  const paths = route === undefined ? undefined : [route.path].flat(Infinity);
  if (paths !== undefined && paths.length !== sources.length) return [{ pattern: /^/, template: paths.join(',') }];
  const names = keys.map(({ name }) => name);
  return sources.map((each, index) => ({
    pattern: new RegExp(each, flags),
    template: paths === undefined ? decompile(each, names) : String(paths[index]),
  }));
}

/** Express 5.0 to 5.2 keep only a matcher. Each parameter is where a change of the text changes that parameter. */
function probe(matcher: Matcher, matched: string): string {
  const paramsOf = (path: string): Record<string, unknown> | undefined => (matcher(path) || undefined)?.params;
  // Only the matcher of a regular expression gives parameters with a prototype. Its name is lost in a minified bundle.
  if (matcher.name === 'regexpMatcher' || paramsOf(matched) instanceof Object) return UNKNOWN_PART;
  const names = Object.keys(paramsOf(matched) ?? {});
  const segments = matched.split('/');
  const parts = segments.map((segment, index) => {
    const changed = paramsOf(segments.with(index, 'zprobez').join('/')) ?? {};
    const name = names.find((key) => [changed[key]].flat().includes('zprobez'));
    if (name !== undefined) return Array.isArray(changed[name]) ? `*${name}` : `:${name}`;
    // A segment such as `v:version` is part literal, so it does not take the probe whole.
    const mixed = names.some((key) => decodeURIComponent(segment).includes(String(paramsOf(matched)?.[key])));
    if (mixed && isVariable(matcher, segments, index)) return '*';
    return matcher(matched.toLowerCase()) ? segment.toLowerCase() : segment;
  });
  return parts.filter((part, index) => part[0] !== '*' || part !== parts[index - 1]).join('/');
}

/** Whether the segment still matches with a letter put in somewhere, which no literal does. */
function isVariable(matcher: Matcher, segments: readonly string[], index: number): boolean {
  const segment = decodeURIComponent(segments[index] as string).slice(0, 200);
  return Array.from({ length: segment.length + 1 }).some((_, at) => {
    const longer = encodeURI(`${segment.slice(0, at)}z${segment.slice(at)}`.toWellFormed());
    return matcher(segments.with(index, longer).join('/'));
  });
}

const compiled = new WeakMap<LayerPaths, Alternative[]>();
const probed = new WeakMap<Matcher, Map<string, string>>();

/** One answer is kept for each set of parameters, so no caller can add to the templates of a mount. */
function probedTemplate(matcher: Matcher, matched: string): string {
  const known = probed.get(matcher) ?? new Map<string, string>();
  const names = Object.keys((matcher(matched) || undefined)?.params ?? {}).join();
  if (!known.has(names)) probed.set(matcher, known.set(names, probe(matcher, matched)));
  return known.get(names) as string;
}

/** The template by which a route or a mount has matched the text `matched`. */
export function templateOf(layer: LayerPaths, matched: string): string {
  const { matchers, regexp } = layer;
  const path = layer.route?.path ?? layer.rawPath;
  if (path !== undefined && !Array.isArray(path)) return String(path);
  if (matchers !== undefined) {
    const index = matchers.findIndex((matcher) => matcher(matched));
    if (index < 0) return UNKNOWN_PART;
    return path ? String(path.flat(Infinity)[index]) : probedTemplate(matchers[index] as Matcher, matched);
  }
  if (regexp === undefined) return UNKNOWN_PART;
  if (!compiled.has(layer)) compiled.set(layer, alternativesOf(layer, regexp));
  return compiled.get(layer)?.find(({ pattern }) => matched.search(pattern) >= 0)?.template ?? UNKNOWN_PART;
}
