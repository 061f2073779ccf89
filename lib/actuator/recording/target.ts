import type { AttributeSet } from '../../model/tags';
import { clip } from './clip';

/** Where an HTTP request went, by OTel's or Micrometer's attributes. Until it has a route, its span is only `GET`. */
export function targetOf(attributes: AttributeSet): string | undefined {
  const target = attributes['url.path'] ?? attributes['url.full'] ?? attributes['http.url'];
  return typeof target === 'string' ? clip(target) : undefined;
}
