/**
 * The program of `thread.ts` as text, which the build puts here. Text needs no file beside an application's bundle, and
 * no bundler rewrites it.
 */
export const THREAD_SOURCE: string = 'THREAD_SOURCE_GOES_HERE';
