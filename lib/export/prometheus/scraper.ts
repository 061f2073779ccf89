import { Readable } from 'node:stream';
import type { Resource } from '@opentelemetry/resources';
import { messageOf } from '../../base/errors';
import { runInSlices, sharingRuns } from '../../base/tasks';
import { gather, replay } from '../../model/gather';
import type { Naming } from '../../model/naming';
import type { Point } from '../../model/point';
import { filtering } from '../filter-sink';
import { CONTENT_TYPES, type HeaderValue, negotiateFormat, type ScrapeFormat } from '../serve/negotiation';
import { grouper } from './families';
import { writeOpenMetrics } from './formats/openmetrics';
import { Output, wholeText } from './formats/output';
import { writeProtobuf } from './formats/protobuf';
import { writeText } from './formats/text';
import { includedFamilies } from './included';
import type { PrometheusOptions } from './options';

/** A scrape that is being written. */
interface StreamedScrape {
  /** Strings, or bytes for protobuf, as they are made. The writing waits for no reader, so they queue up for a slow one. */
  readonly body: Readable;
  readonly contentType: string;
}

/** Answers scrapes in the format asked for. Simultaneous ones of a kind share the work. */
export interface Scraper {
  stream(accept?: HeaderValue): StreamedScrape;
  /** Never protobuf, which a string cannot hold. */
  whole(accept?: HeaderValue): Promise<{ body: string; contentType: string }>;
}

type Write = (emit: (bytes: Buffer) => void) => Promise<void>;

const WRITERS = { openmetrics: writeOpenMetrics, text: writeText, protobuf: writeProtobuf };

function streamsOf(write: Write, isBinary: boolean): () => Readable {
  const waiting: Readable[] = [];
  const run = sharingRuns(async () => {
    const bodies = waiting.splice(0);
    const push = (chunk: string | Buffer | null): void => {
      for (const body of bodies) if (!body.destroyed) body.push(chunk);
    };
    try {
      await write((bytes) => push(isBinary ? Buffer.from(bytes) : bytes.toString()));
      push(null);
    } catch (cause) {
      for (const body of bodies) body.destroy(cause instanceof Error ? cause : new Error(messageOf(cause)));
    }
  });
  return () => {
    const body = new Readable({ objectMode: true, read() {} });
    waiting.push(body);
    void run();
    return body;
  };
}

export function createScraper(
  { collect, resource }: { collect(): Promise<readonly Point[]>; readonly resource: Resource },
  naming: Naming,
  { filters = [], include = [] }: PrometheusOptions,
): Scraper {
  const [filter, group] = [filtering(filters), grouper()];
  const readFamilies = sharingRuns(async () => {
    const [all, included] = await Promise.all([collect(), includedFamilies(include)]);
    const kept = filters.length === 0 ? all : await gather(filter(replay(all)));
    return runInSlices(group(kept, resource.attributes, naming, included));
  });
  const scraperFor = (format: ScrapeFormat) => {
    const write: Write = async (emit) => {
      const output = new Output(emit);
      await runInSlices(WRITERS[format](await readFamilies(), output));
      output.flush();
    };
    const stream = streamsOf(write, format === 'protobuf');
    return { contentType: CONTENT_TYPES[format], stream, whole: sharingRuns(() => wholeText(write)) };
  };
  const scrapers = {
    openmetrics: scraperFor('openmetrics'),
    text: scraperFor('text'),
    protobuf: scraperFor('protobuf'),
  };
  return {
    stream(accept) {
      const { stream, contentType } = scrapers[negotiateFormat(accept, { binary: true })];
      return { body: stream(), contentType };
    },
    async whole(accept) {
      const { whole, contentType } = scrapers[negotiateFormat(accept, { binary: false })];
      return { body: await whole(), contentType };
    },
  };
}
