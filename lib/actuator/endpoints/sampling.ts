import { randomUUID } from 'node:crypto';
import { type Check, fields, listOf, must, object, text } from '../../base/checks';
import { ownMessageOf } from '../../base/errors';
import { requireOption, show } from '../../base/options';
import { currentChange, type MuteRule, proposeChange, samplingState } from '../../node/sampling/change';
import { type Endpoint, json, NO_CONTENT, type Reply, refusal } from '../call';

const LONGEST_SECONDS = 86_400;
const MOST_RULES = 50;

interface Body {
  readonly ratio?: number;
  readonly mute?: readonly MuteRule[];
  readonly forSeconds: number;
}

const tagValue = must('a string, a number or a boolean', (it) => ['string', 'number', 'boolean'].includes(typeof it));

const tags: Check = (value, option) => {
  object(value, option);
  for (const [key, each] of Object.entries(value as object)) tagValue(each, `${show(key)} in ${option}`);
};

const rule: Check = (value, option) => {
  fields({ name: text, tags })(value, option);
  const given = value as MuteRule;
  const isNarrow = given.name !== undefined || Object.keys(given.tags ?? {}).length > 0;
  requireOption(isNarrow, option, 'an object with a name, tags or both', value);
};

const ratio = must('a number from 0 to 1', (it) => typeof it === 'number' && it >= 0 && it <= 1);
const forSeconds = must(
  `a number above 0 and at most ${LONGEST_SECONDS}`,
  (it) => typeof it === 'number' && it > 0 && it <= LONGEST_SECONDS,
);

function checkBody(value: unknown): asserts value is Body {
  fields({ ratio, mute: listOf(rule), forSeconds }, '')(value, 'the body');
  const body = value as Body;
  const rules = body.mute?.length ?? 0;
  forSeconds(body.forSeconds, 'forSeconds');
  requireOption(rules <= MOST_RULES, 'the number of rules in mute', `at most ${MOST_RULES}`, rules);
  requireOption(body.ratio !== undefined || rules > 0, 'the body', 'an object with ratio, mute or both', body);
}

function describe(): Reply {
  const change = currentChange();
  return json({
    ratio: change?.ratio ?? null,
    mute: change?.mute.map((each, index) => ({ ...each, ...samplingState.counts[index] })) ?? [],
    until: change ? new Date(change.until).toISOString() : null,
    remainingSeconds: change ? Math.ceil((change.until - Date.now()) / 1000) : 0,
    scope: samplingState.tellWorkers ? 'cluster' : 'process',
  });
}

function write(body: unknown): Reply {
  try {
    checkBody(body);
  } catch (cause) {
    return refusal(400, ownMessageOf(cause).replace(/^otel-observation: /, ''));
  }
  if (!samplingState.enforce && !samplingState.tellWorkers) return refusal(409, 'Tracing is off in this process.');
  const until = Date.now() + Math.ceil(body.forSeconds * 1000);
  proposeChange({ id: randomUUID(), ratio: body.ratio, mute: body.mute ?? [], until });
  return describe();
}

/** A write replaces the change in force, whole. */
export function samplingEndpoint(): Endpoint {
  return {
    GET: describe,
    POST: ({ body }) => write(body),
    DELETE() {
      proposeChange(undefined);
      return NO_CONTENT;
    },
  };
}
