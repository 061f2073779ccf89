import cluster from 'node:cluster';
import { createHash } from 'node:crypto';
import type { Work } from '../../base/tasks';
import { runInSlices, sharingRuns } from '../../base/tasks';
import { untraced } from '../../context/active';
import type { Telemetry } from '../../node/telemetry';
import { observations } from '../../observation/global';
import type { Endpoint } from '../call';
import type { Activity } from '../recording/activity';
import { currentRequest, markAsPageRequest } from '../recording/own-requests';
import type { Running, RunningObservations } from '../recording/running';
import { STEP_SECONDS, STEPS_KEPT } from '../recording/timeline';
import type { TraceRecorder } from '../recording/traces';
import { drillDown } from './drill-down';
import { Html, html } from './html';
import { overview } from './overview';
import { overviewsPanel, readOverviews } from './overviews-panel';
import { exhaustedPools } from './pools-panel';
import { processPanel, samplingPanel } from './process-panel';
import { runningPanel } from './running-panel';
import type { Scene } from './scene';
import { SCRIPT } from './script';
import { librariesPanel, warningsPanel } from './side-panels';
import { stallsPanel } from './stalls-panel';
import { STYLE } from './style';
import { tracesPanel } from './traces-panel';
import { View } from './view';

interface Recorders {
  readonly running: RunningObservations;
  readonly activity: Activity;
  readonly traces: TraceRecorder;
}

function securityPolicy(): string {
  const hashOf = (text: string): string => `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
  return [
    "default-src 'none'",
    `script-src ${hashOf(SCRIPT)}`,
    `style-src ${hashOf(STYLE)}`,
    "connect-src 'self'",
    // For the empty icon, without which a browser asks the application for /favicon.ico.
    'img-src data:',
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
  ].join('; ');
}

function sceneOf({ running, activity, traces }: Recorders, view: View): Scene {
  const now = observations.time.now();
  const ownRequest = currentRequest()?.context;
  if (ownRequest !== undefined) markAsPageRequest(ownRequest);
  traces.hideCurrentRequest();
  const all = running
    .current(now - STEPS_KEPT * STEP_SECONDS * 1000)
    .filter(({ startTime }) => startTime !== ownRequest?.startTime);
  const isChosen = ({ name, tags, request }: Running): boolean =>
    view.includes(name, tags) || (request !== undefined && isChosen(request));
  const undecided = all.filter(
    (each) => each.clientLeftAt === undefined && !isChosen(each) && view.mayInclude(each.name, each.tags),
  ).length;
  const hasEnded = running.endedApartFrom(all);
  return {
    view,
    now,
    period: activity.periodAt(now),
    activity,
    traces,
    running: all.filter(isChosen),
    undecided,
    hasEnded,
  };
}

function* render(scene: Scene, service: string, overviews: Html | undefined, vitals: Html | undefined): Work<Html> {
  // These go first: what they show may change whenever the rest lets the event loop turn.
  const traces = tracesPanel(scene);
  const running = runningPanel(scene);
  const pools = exhaustedPools(scene);
  const { name } = scene.view;
  const hasWorkers = Object.keys(cluster.workers ?? {}).length > 0;
  const figures = yield* name === undefined ? overview(scene) : drillDown(scene, name);
  return html`<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>${service} · live observations</title>
  <link rel="icon" href="data:,">
  <style>${Html.trusted(STYLE)}</style>
</head>
<body>
  <header class="top">
    <h1><bdi>${service}</bdi></h1>
    <span class="dim">Process ${process.pid}${hasWorkers && ', without its cluster workers'} · the last ${(STEPS_KEPT * STEP_SECONDS) / 60} minutes</span>
    <nav class="skip" aria-label="Skip to"><a href="#traces">Traces</a><a href="#running">Running</a><a href="#warnings">Warnings</a></nav>
    <input id="find" type="search" placeholder="Search the lists" aria-label="Search the lists" hidden>
    <span id="state" role="status">Reload to update</span>
    <button id="pause" type="button" hidden>Pause</button>
  </header>
  <main tabindex="-1" data-live>
    <div class="column">${pools}${figures}${overviews}${traces}</div>
    <aside class="column">${samplingPanel()}${vitals}${running}${stallsPanel(scene)}${warningsPanel(scene.view)}${librariesPanel(scene.view)}</aside>
  </main>
  <script type="module">${Html.trusted(SCRIPT)}</script>
</body>
</html>`;
}

/** The page is rendered here, whole, at each request. Its script only keeps it up to date. */
export function pageEndpoint(telemetry: Telemetry, recorders: Recorders): Endpoint {
  const headers = {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': securityPolicy(),
    'referrer-policy': 'no-referrer',
  };
  let service: string | undefined;
  // The depth of a queue is a question to its broker, which several readers of the page should not multiply.
  const sharedOverviews = sharingRuns(() => untraced(readOverviews));
  return {
    async GET({ query }) {
      service ??= String(telemetry.resource.attributes['service.name'] ?? 'Observations');
      const view = new View(query);
      const overviews = view.name === undefined ? overviewsPanel(view, await sharedOverviews()) : undefined;
      const vitals = await processPanel();
      const page = await runInSlices(render(sceneOf(recorders, view), service, overviews, vitals));
      return { status: 200, headers, body: page.markup };
    },
  };
}
