import assert from 'node:assert/strict';
import { test } from 'node:test';
import type { Conventions, ObservationSpec } from 'otel-observation';
import { generate, HOSTILE } from '../../catalog/command';
import { run } from '../../support/process';
import { requireProgram } from '../../support/prometheus';
import { writeFiles } from '../../support/scratch';

const CHECKOUT: ObservationSpec = {
  name: 'order.checkout',
  description: 'Taking payment',
  tags: { payment: ['card', 'invoice'] },
  objectives: { success: 0.99, latency: { seconds: 2, share: 0.99 }, maxRunningSeconds: 600 },
};

/** Values in promtool's notation, by series; and which alerts fire at which times. */
interface Story {
  interval?: string;
  series: Record<string, string>;
  firing?: Record<string, string[]>;
  alerts?: object[];
}

function unitTestOf({ interval = '1m', series, firing = {}, alerts = [] }: Story): object {
  return {
    interval,
    input_series: Object.entries(series).map(([name, values]) => ({ series: name, values })),
    alert_rule_test: alerts,
    promql_expr_test: Object.entries(firing).map(([time, names]) => ({
      expr: 'count by (alertname, severity) (ALERTS{alertstate="firing"})',
      eval_time: time,
      exp_samples: names.map((name) => {
        const [alert, severity] = name.split(' ');
        return { labels: `{alertname="OrderCheckout${alert}", severity="${severity}"}`, value: 1 };
      }),
    })),
  };
}

async function prove(spec: ObservationSpec, conventions: Conventions, ...stories: Story[]): Promise<void> {
  requireProgram('promtool', 'prometheus');
  const { folder } = await generate([spec], '--conventions', conventions);
  const { stdout } = await run('promtool', ['check', 'rules', '--lint-fatal', 'observations.rules.yml'], {
    cwd: folder,
  });
  assert.match(stdout, /SUCCESS/);
  for (const story of stories) {
    const file = {
      rule_files: ['observations.rules.yml'],
      evaluation_interval: story.interval ?? '1m',
      tests: [unitTestOf(story)],
    };
    writeFiles(folder, { 'story.yml': file });
    assert.match((await run('promtool', ['test', 'rules', 'story.yml'], { cwd: folder })).stdout, /SUCCESS/);
  }
}

const NAMES = {
  otel: { ok: 'job="shop"', failed: 'job="shop", error_type="Error"', age: 'order_checkout_active_max_seconds' },
  micrometer: {
    ok: 'job="shop", error="none"',
    failed: 'job="shop", error="Error"',
    age: 'order_checkout_active_seconds_max',
  },
};

for (const conventions of ['otel', 'micrometer'] as const) {
  const { ok, failed, age } = NAMES[conventions];
  const [successes, failures] = [ok, failed].map((labels) => `order_checkout_seconds_count{${labels}}`) as [
    string,
    string,
  ];
  const onlySuccess = { ...CHECKOUT, objectives: { success: 0.99 } };

  test(`${conventions}: an outage is critical within minutes, and stops being so soon after its end`, () =>
    prove(onlySuccess, conventions, {
      series: { [successes]: '0+100x360 36000+0x19 36100+100x60', [failures]: '0+0x360 100+100x19 2000+0x60' },
      firing: {
        '6h': [],
        '6h2m': [],
        '6h12m': ['ErrorBudgetBurn critical', 'ErrorBudgetBurn warning'],
        '6h30m': ['ErrorBudgetBurn warning'],
      },
    }));

  test(`${conventions}: a slow burn is a warning, and failures within the budget are nothing`, () => {
    const failing = (inThousand: number, firing: string[]): Story => ({
      interval: '1h',
      series: { [successes]: `0+${1000 - inThousand}x80`, [failures]: `0+${inThousand}x80` },
      firing: { '80h': firing },
    });
    return prove(onlySuccess, conventions, failing(15, ['ErrorBudgetBurn warning']), failing(9, []));
  });

  test(`${conventions}: a stuck task raises its alert while it runs, with its tags`, () =>
    prove(CHECKOUT, conventions, {
      series: { [`${age}{job="shop", payment="card"}`]: '0+60x15 0 0' },
      firing: { '10m': [], '11m': ['RunningTooLong warning'], '17m': [] },
      alerts: [
        {
          eval_time: '12m',
          alertname: 'OrderCheckoutRunningTooLong',
          exp_alerts: [
            {
              exp_labels: { job: 'shop', payment: 'card', severity: 'warning', observation: 'order.checkout' },
              exp_annotations: {
                summary: 'order.checkout has been running for more than 600 s.',
                value: 'The oldest has been running for 12m 0s.',
                description: 'Taking payment',
              },
            },
          ],
        },
      ],
    }));
}

test("slowness burns the latency budget, under Prometheus 2's and Prometheus 3's spelling of the bound", async () => {
  const story = (le: string, fast: number, firing: string[]): Story => ({
    series: {
      'order_checkout_seconds_count{job="shop"}': '0+1000x20',
      [`order_checkout_seconds_bucket{job="shop", le="${le}"}`]: `0+${fast}x20`,
      'order_checkout_seconds_bucket{job="shop", le="2.5"}': '0+1000x20',
    },
    firing: { '20m': firing },
  });
  const both = ['LatencyBudgetBurn critical', 'LatencyBudgetBurn warning'];
  await prove(CHECKOUT, 'otel', story('2', 500, both), story('2.0', 500, both), story('2', 995, []));
  const brief = { ...CHECKOUT, objectives: { latency: { seconds: 0.00005, share: 0.99 } } };
  await prove(brief, 'otel', story('0.00005', 500, both), story('5e-05', 500, both));
});

test('no traffic raises nothing, and an outage is critical even under a loose objective', () => {
  const counts = (failures: string) => ({
    'order_checkout_seconds_count{job="shop"}': '5+0x20',
    'order_checkout_seconds_count{job="shop", error_type="Error"}': failures,
  });
  return prove(
    { ...CHECKOUT, objectives: { success: 0.8 } },
    'otel',
    { series: counts('5+0x20'), firing: { '20m': [] } },
    { series: counts('5+9x20'), firing: { '20m': ['ErrorBudgetBurn critical', 'ErrorBudgetBurn warning'] } },
  );
});

test('a name and a description reach the alert as text, not as YAML or a template', async () => {
  const name = 'a"{{b}}\n';
  const alert = {
    exp_labels: { severity: 'warning', observation: name },
    exp_annotations: {
      summary: `${name} has been running for more than 1 s.`,
      value: 'The oldest has been running for 5s.',
      description: HOSTILE,
    },
  };
  const objectives = { ...CHECKOUT.objectives, maxRunningSeconds: 1 };
  await prove({ name, description: HOSTILE, objectives }, 'otel', {
    series: { a_b_active_max_seconds: '5 5' },
    alerts: [{ eval_time: '1m', alertname: 'ABRunningTooLong', exp_alerts: [alert] }],
  });
  await prove({ name: '9\ud800', description: '\0\x1b\x7f\x85\u2028\ufeff\uffff\udfff', objectives }, 'otel');
  await prove({ name: 'no.objectives' }, 'otel');
});
