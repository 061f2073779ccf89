import type { Finder } from '../search';

export const LOGGER_FINDERS: Readonly<Record<string, Finder>> = {};
