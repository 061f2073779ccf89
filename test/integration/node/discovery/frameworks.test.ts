// The oldest and the newest versions of the frameworks that discovery finds.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { node24 } from '../../../../scripts/node-24.mjs';
import { packages } from '../../../../scripts/packages.mjs';
import { EVERYTHING, frameworksProgram, REGISTER, runFrameworks } from '../../../node/discovery/framework-programs';
import { applicationWith } from '../neighbours';

const FILES = {
  'app.mjs': frameworksProgram(),
  'app.cjs': frameworksProgram({ isCommonJs: true }),
  'late.mjs': frameworksProgram({ setsUpLate: true }),
  'otel.cjs': `new (require('@opentelemetry/instrumentation-grpc').GrpcInstrumentation)();`,
};

for (const set of ['frameworks-previous', 'frameworks']) {
  const cwd = applicationWith(packages(set).folder, FILES);
  for (const [title, args, node] of [
    ['ES modules', [...REGISTER, 'app.mjs'], process.execPath],
    ['ES modules on Node 24', [...REGISTER, 'app.mjs'], node24()],
    ['CommonJS on Node 24', [...REGISTER, 'app.cjs'], node24()],
    ['servers that listened before setup', ['late.mjs'], process.execPath],
  ] as const) {
    test(`${set}: ${title}`, async () => {
      const { recorded, stderr } = await runFrameworks(args, { cwd }, node);
      // Fastify 4 tells nothing of an instance that was made earlier.
      const lost = set === 'frameworks-previous' && args[0] === 'late.mjs' ? ' /nest-fastify/:id' : '';
      assert.deepEqual(recorded, EVERYTHING.map((each) => each.replace(lost, '')).sort());
      assert.doesNotMatch(stderr, /otel-observation:/);
    });
  }
}

test("gRPC is left to OpenTelemetry's instrumentation", async () => {
  const cwd = applicationWith(packages('frameworks-previous').folder, FILES);
  const args = ['--require', './otel.cjs', ...REGISTER, 'app.cjs'];
  const { recorded, output } = await runFrameworks(args, { cwd, env: { OTEL_LOG_LEVEL: 'info' } });
  assert.deepEqual(
    recorded,
    EVERYTHING.filter((each) => !each.startsWith('rpc.')),
  );
  assert.match(output, /found grpc, but does not observe it: OpenTelemetry's instrumentation-grpc does/);
});
