import { test } from 'node:test';
import { packages } from '../../../scripts/packages.mjs';
import { agreesWith } from '../../context/formats';

const { require: load } = packages('propagators');

const propagators = {
  jaeger: new (load('@opentelemetry/propagator-jaeger').JaegerPropagator)(),
  xray: new (load('@opentelemetry/propagator-aws-xray').AWSXRayPropagator)(),
  ottrace: new (load('@opentelemetry/propagator-ot-trace').OTTracePropagator)(),
};

for (const [format, theirs] of Object.entries(propagators)) {
  test(`${format} agrees with OTel's propagator`, (t) => agreesWith(t, format, theirs));
}
