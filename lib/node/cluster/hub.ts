import type { Work } from '../../base/tasks';
import { runInSlices, sharingRuns, takingTurns } from '../../base/tasks';
import { warn } from '../../base/warnings';
import type { Point } from '../../model/point';
import type { TagSet } from '../../model/tags';
import { Member, type WorkerLink } from './member';
import type { Message } from './messages';
import { isTotal, mergePresent, presentOf } from './present';
import { Source, WorkerTotals } from './worker-totals';

export type Reader = () => Promise<readonly Point[]>;

/**
 * Merges the metrics of a main thread with those of its workers. Like the meters, it outlives a setup, so that a
 * second one neither loses nor repeats the totals of any worker.
 */
export class Hub {
  /** Reads the meters of this thread. Each setup puts its own here. */
  readOwn: Reader;
  /** Whether its own gauges get their tags before any worker has joined, so that they never change series. */
  isExpectingWorkers = false;
  private readonly ownTags: TagSet;
  private readonly own: Source = new Source();
  private ownGauges: readonly Point[] = [];
  private readonly members = new Set<Member>();
  private hasHadMembers = false;
  private readonly totals = new WorkerTotals();
  private readonly afterEarlierWork = takingTurns();
  /** Updates run one at a time: an older reading that came after a newer one would look like a restart. */
  private readonly refreshOwn = sharingRuns(async () => {
    const points = await this.readOwn();
    this.ownGauges = presentOf(points);
    this.change(this.totals.update(this.own, points.filter(isTotal)));
  });
  private readonly merged = sharingRuns(() => this.inTurn(this.merge()));

  constructor(readOwn: Reader, ownTags: TagSet) {
    this.readOwn = readOwn;
    this.ownTags = ownTags;
  }

  add(link: WorkerLink): Member {
    const tags = { ...this.ownTags, ...link.tags };
    const member: Member = new Member({ ...link, tags }, (totals) => this.change(this.totals.update(member, totals)));
    this.members.add(member);
    this.hasHadMembers = true;
    return member;
  }

  /** For a worker that has died or disconnected. */
  retire(member: Member): void {
    if (!this.members.delete(member)) return;
    member.leave('gone');
    this.change(this.totals.retire(member));
  }

  tell(message: Message): void {
    for (const member of this.members) member.tell(message);
  }

  /** Waits up to `millis` for the workers. */
  async collect(millis: number): Promise<readonly Point[]> {
    if (!this.hasHadMembers && !this.isExpectingWorkers) return this.readOwn();
    const answers = Array.from(this.members, (member) => member.refresh(millis));
    await Promise.all([this.refreshOwn(), ...answers]);
    return this.merged();
  }

  private *merge(): Work<Point[]> {
    const own = { tags: this.ownTags, points: this.ownGauges };
    const present = [own, ...Array.from(this.members, (member) => member.present)];
    return [...(yield* this.totals.read()), ...(yield* mergePresent(present))];
  }

  private change(work: Work<void>): void {
    this.inTurn(work).catch((cause) => warn('collection-failed', 'cluster', 'A report could not be merged.', cause));
  }

  private inTurn<Result>(work: Work<Result>): Promise<Result> {
    return this.afterEarlierWork(() => runInSlices(work));
  }
}
