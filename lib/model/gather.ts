// Turns a collection into an array of points and back, for a reader that needs all of it at once.

import { runInSlices } from '../base/tasks';
import type { Point, Points } from './point';

/** A copy of every point of a collection. */
export async function gather(points: Points): Promise<Point[]> {
  const all: Point[] = [];
  await runInSlices(points((point) => void all.push(point.copy())));
  return all;
}

/** A collection of points that have been gathered. */
export function replay(all: readonly Point[]): Points {
  return function* (sink) {
    for (const point of all) yield void sink(point);
  };
}
