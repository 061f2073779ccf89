// What the finder of one library works with. Nothing that it does through this can throw into the application.
import { attachProvisionally, wrapMethod } from '../../base/attach';
import { warn } from '../../base/warnings';
import { hasInstrumentation } from '../../integrations/http/client/other-tracers';
import { watchBeneath } from './beneath';
import type { ClassListener } from './classes';
import { noteFinding } from './findings';
import { FirstUses } from './first-use';
import type { LoadedModule } from './modules';

/** Says how to know a library. It runs at every start, so it loads its integration only once that is needed. */
export type Finder = (search: Search) => void;

/** What the searches for all libraries share. */
export interface Watchers {
  readonly classes: ClassListener[];
  readonly modules: Map<string, (module: LoadedModule) => void>;
  /** Keeps an undo until discovery ends. */
  hold(undo: () => void): void;
  /** Keeps the undo of an attachment for as long as its target lives. */
  holdWeakly(undo: () => void): void;
}

export class Search {
  readonly library: string;
  private readonly watchers: Watchers;
  private readonly firstUses: FirstUses;

  constructor(library: string, watchers: Watchers) {
    this.library = library;
    this.watchers = watchers;
    this.firstUses = new FirstUses(watchers.hold);
  }

  /** Calls `found` for each class of emitters that has all these members. Its first instance may be half made. */
  onClass(marks: readonly string[], found: (prototype: object) => void): void {
    this.watchers.classes.push((prototype, members) => {
      if (marks.every((mark) => members.has(mark))) this.attempt(() => found(prototype));
    });
  }

  /** Calls `found` when a CommonJS file, such as `kafkajs/index.js`, has been loaded, and before others get its exports. */
  onModule(path: string, found: (module: LoadedModule) => void): void {
    this.watchers.modules.set(path, (module) => this.attempt(() => found(module)));
  }

  /** Calls `adopt` once for each instance of a class, before the first call of one of these methods. */
  atFirstUse(prototype: object, methods: readonly string[], adopt: (instance: never) => void): void {
    this.firstUses.watch(prototype, methods, (instance) => this.attempt(() => adopt(instance as never)));
  }

  /** As `atFirstUse`, for methods that applications bind, replace or override. They are observed beneath all that. */
  beneath(
    prototype: object,
    methods: readonly string[],
    adopt: (instance: never) => void,
    instanceOf?: (self: never) => object,
  ): void {
    watchBeneath(
      prototype,
      methods,
      (instance) => this.attempt(() => adopt(instance as never)),
      this.watchers.hold,
      instanceOf,
    );
  }

  /** Wraps a method, if the class has it, until discovery ends: once, and in the class that declares it. */
  wrap(prototype: object, key: string, wrap: Parameters<typeof wrapMethod>[2]): void {
    this.firstUses.wrapOnce(prototype, key, (owner) => this.hold(wrapMethod(owner, key, wrap)));
  }

  /**
   * Hands something to its integration, which must attach through `attachOnce`. The application's own call then wins,
   * whether it came earlier or comes later, and the attachment ends with discovery.
   */
  observe(attach: () => unknown): void {
    this.attempt(() => {
      attachProvisionally(attach, this.watchers.holdWeakly);
      noteFinding(this.library);
    });
  }

  /** Tells that the library was seen, and why it is not observed. */
  skip(obstacle: string): void {
    noteFinding(this.library, obstacle);
  }

  /**
   * Whether OpenTelemetry's instrumentation of this name, such as `pg`, observes the library already, which is then
   * told. One that `setup` was not given shows by the mark that it leaves on a method that it has patched.
   */
  givesWayTo(name: string, ...patchedMethods: readonly unknown[]): boolean {
    const isOn = hasInstrumentation(name) || patchedMethods.some((method) => Object(method).__wrapped === true);
    if (isOn) this.skip(`OpenTelemetry's instrumentation-${name} does`);
    return isOn;
  }

  /** Keeps the undo of a hook until discovery ends. */
  hold(undo: () => void): void {
    this.watchers.hold(undo);
  }

  /** Runs a step of the search. If it throws, the library stays as it is, and that is told. */
  attempt(step: () => void): void {
    try {
      step();
    } catch (cause) {
      this.skip('it is not of a version or kind that is known');
      const fix = `Use a version that the manual lists, or add -${this.library} to OTEL_OBSERVATION_DISCOVER.`;
      warn(
        'discovery-failed',
        this.library,
        `Something that looks like ${this.library} is not observed. ${fix}`,
        cause,
      );
    }
  }
}
