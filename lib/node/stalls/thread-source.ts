/** The program of `thread.ts` as text, which the build puts here, as it does for the exit thread. */
export const THREAD_SOURCE: string = 'THREAD_SOURCE_GOES_HERE';
