// `otel-observation/integration`: what an integration needs beside the main entry point.
export { attachOnce, sharedMap, wrapMethod } from './base/attach';
export { guarded } from './base/callbacks';
export { variable as environmentVariable } from './base/environment';
export { errorTypeOf, recordErrorAs, recordErrorsBy } from './base/errors';
export { follow, type Operation, runAndFollow } from './base/follow';
export {
  isRecord,
  requireBoolean,
  requireFunction,
  requireKnownKeys,
  requireName,
  requireOption,
  show,
} from './base/options';
export { afterTurn, isPromise, nodeModule } from './base/platform';
export { redact } from './base/redact';
export { isSecretKey } from './base/secrets/keys';
export { undoAll } from './base/undo';
export { warn } from './base/warnings';
export { copyAttributes, copyTags } from './model/tags';
export { isSuppressed } from './observation/global';
