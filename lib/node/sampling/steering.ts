import type { Sampler, SpanProcessor } from '@opentelemetry/sdk-trace-base';
import { samplingState, setChange } from './change';
import type { Enforcer, Pipeline } from './enforcer';

/** A stand-in whose `shouldSample` a change can replace, so that the application's sampler is never altered. */
export function replaceable(sampler: Sampler): Sampler {
  return { shouldSample: sampler.shouldSample.bind(sampler), toString: () => String(sampler) };
}

/** A stand-in of the same kind, for what `keepTraces` exports to. */
export function replaceableEnd(processor: SpanProcessor): Pick<SpanProcessor, 'onEnd'> {
  return { onEnd: processor.onEnd.bind(processor) };
}

/**
 * Obeys changes of sampling until the returned function is called, which also ends the one in force. Only the first
 * change loads the enforcer and puts it into the pipeline, so until then spans pay nothing.
 */
export function obeyChanges(pipeline: Pipeline): () => void {
  let enforcer: Enforcer | undefined;
  setChange(undefined);
  samplingState.enforce = (change, counts) => {
    enforcer ??= new (require('./enforcer') as typeof import('./enforcer')).Enforcer(pipeline);
    enforcer.enforce(change, counts);
  };
  return () => {
    setChange(undefined);
    samplingState.enforce = undefined;
  };
}
