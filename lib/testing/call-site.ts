/** Enough to get past the library's own frames and those of a framework. */
const FRAMES = 50;
const THIS_FILE = /([^( ]*dist[\\/])testing[\\/]index\.js:/;
const LOCATED = /:\d+:\d+\)?$/;
const NOT_THE_CALLER = /[( ]node:|node_modules[\\/]@opentelemetry[\\/]/;

/** Says where a call came from, as the rest of a sentence: `at checkout (/app/shop.js:12:5)`. */
export type CallSite = () => string;

function describe(stack: string): string {
  const frames = stack.split('\n').filter((line) => LOCATED.test(line));
  // In an application's bundle the library has no folder of its own, and the nearest frame has to do.
  const library = THIS_FILE.exec(stack)?.[1];
  const outside = frames.filter((frame) => !NOT_THE_CALLER.test(frame) && !(library && frame.includes(library)));
  const frame = outside.find((each) => !each.includes('node_modules')) ?? outside[0];
  return frame?.trim() ?? 'by the library, when the observed work ended';
}

/** The nearest caller outside this package. The stack is only formatted if it is asked for. */
export function callSite(): CallSite {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = FRAMES;
  const marker = new Error();
  Error.stackTraceLimit = stackTraceLimit;
  return () => describe(String(marker.stack));
}
