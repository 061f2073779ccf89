import type { Finder } from '../search';

export const FRAMEWORK_FINDERS: Readonly<Record<string, Finder>> = {};
