import cluster from 'node:cluster';
import { isMainThread, threadId } from 'node:worker_threads';
import { shared } from '../../base/shared';
import { undoAll } from '../../base/undo';
import type { FlushableReader } from '../../export/flush';
import type { ClusterOptions } from '../options';
import { samplingState } from '../sampling/change';
import { Hub, type Reader } from './hub';
import { acceptProcesses, linkToPrimary, WORKER_TAG } from './processes';
import { acceptOverSocket, linkOverSocket } from './sockets';
import { acceptThreads, linkToMainThread } from './threads';
import { type ParentLink, Uplink } from './uplink';

/** The part of one setup in a tree: threads report to their main thread, and processes to the primary. */
export interface Cluster {
  /** Where a worker stands in the tree, such as `worker-2`. The primary has no place. */
  readonly place: string | undefined;
  /** A worker's way to its parent. */
  readonly uplink: FlushableReader | undefined;
  /** The metrics of this thread, merged with those of the workers under it. */
  readonly collect: Reader;
  /** Returns what lets no more of them join. */
  acceptWorkers(): () => void;
}

/** Longer than a worker waits for a gauge's callback, and well within the 10 seconds that Prometheus allows. */
const DEFAULT_TIMEOUT_MILLIS = 2000;

/** Passes changes of sampling on, until the returned function is called. */
function relaySampling(hub: Hub | undefined, uplink: Uplink | undefined): () => void {
  samplingState.tellWorkers = (change) => hub?.tell({ kind: 'sampling', change });
  samplingState.tellParent = (change) => uplink?.tell({ kind: 'sampling', change });
  return () => {
    samplingState.tellWorkers = samplingState.tellParent = undefined;
  };
}

function threadOfCluster(read: Reader, timeoutMillis: number): Cluster {
  const uplink = shared('cluster-uplink', () => new Uplink(linkToMainThread()));
  return {
    // Thread ids repeat from one process to the next.
    place: `pid-${process.pid}-thread-${threadId}`,
    uplink: uplink.reporter(read, timeoutMillis),
    collect: read,
    acceptWorkers: () => relaySampling(undefined, uplink),
  };
}

/** `read` gives the metrics of this thread alone. */
export function createCluster(options: ClusterOptions, read: Reader): Cluster {
  const { timeoutMillis = DEFAULT_TIMEOUT_MILLIS, socket, isImplied = false } = options;
  if (!isMainThread) return threadOfCluster(read, timeoutMillis);
  const { isPrimary, worker } = cluster;
  const hub = shared('cluster-hub', () => new Hub(read, isPrimary ? { [WORKER_TAG]: 'primary' } : {}));
  const link = (): ParentLink => (socket === undefined ? linkToPrimary() : linkOverSocket(socket, worker?.id ?? 0));
  const uplink = isPrimary ? undefined : shared('cluster-uplink', () => new Uplink(link()));
  return {
    place: isPrimary ? undefined : `worker-${worker?.id}`,
    uplink: uplink?.reporter((millis) => hub.collect(millis), timeoutMillis),
    collect: () => hub.collect(timeoutMillis),
    acceptWorkers() {
      hub.readOwn = read;
      hub.isExpectingWorkers = isPrimary && !isImplied;
      const undos = isPrimary ? [acceptThreads(hub), acceptProcesses(hub)] : [acceptThreads(hub)];
      if (isPrimary && socket !== undefined) undos.push(acceptOverSocket(hub, socket));
      return undoAll([...undos, relaySampling(hub, uplink)]);
    },
  };
}
