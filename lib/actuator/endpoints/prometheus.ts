import { buffer } from 'node:stream/consumers';
import type { Work } from '../../base/tasks';
import { runInSlices } from '../../base/tasks';
import { negotiateFormat } from '../../export/serve/negotiation';
import type { Telemetry } from '../../node/telemetry';
import type { Endpoint, Reply } from '../call';

const LINE = /(# [A-Z]+ )?([^ {\n]+)[^\n]*\n/g;

/** Keeps the samples that have one of the names, or whose family has, each family under its own comments. */
function* keepNamed(scrape: string, names: ReadonlySet<string>): Work<string> {
  let kept = '';
  let family = '';
  let comments = '';
  for (const [line, isComment, name = ''] of scrape.matchAll(LINE)) {
    if (isComment) {
      comments = name === family ? comments + line : line;
      family = name;
    } else if (line === '# EOF\n') {
      kept += line;
    } else if (names.has(name) || names.has(family)) {
      kept += comments + line;
      comments = '';
    }
    yield;
  }
  return kept;
}

function replyOf(contentType: string, body: string | Uint8Array): Reply {
  const headers = { 'content-type': contentType, vary: 'Accept, Accept-Encoding' };
  return { status: 200, headers, body, prefersGzip: true };
}

export function prometheusEndpoint(telemetry: Telemetry): Endpoint {
  return {
    async GET({ incoming, query }) {
      const accept = incoming.header('accept');
      const names = new Set(query.getAll('includedNames').flatMap((list) => list.split(',').filter(Boolean)));
      if (names.size === 0 && negotiateFormat(accept, { binary: true }) === 'protobuf') {
        const { body, contentType } = telemetry.scraper().stream(accept);
        return replyOf(contentType, await buffer(body));
      }
      const { body, contentType } = await telemetry.scrape(accept);
      return replyOf(contentType, names.size === 0 ? body : await runInSlices(keepNamed(body, names)));
    },
  };
}
