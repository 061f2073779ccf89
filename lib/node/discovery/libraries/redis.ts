import type { Finder } from '../search';

export const REDIS_FINDERS: Readonly<Record<string, Finder>> = {};
