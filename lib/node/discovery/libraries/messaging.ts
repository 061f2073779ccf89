import type { Finder } from '../search';

export const MESSAGING_FINDERS: Readonly<Record<string, Finder>> = {};
