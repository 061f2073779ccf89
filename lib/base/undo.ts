import { warn } from './warnings';

/**
 * One function that runs and removes the undos in the list, the newest first. The list may still grow. An undo that
 * throws is reported, and does not keep the others from running.
 */
export function undoAll(undos: (() => unknown)[]): () => void {
  return () => {
    for (const undo of undos.splice(0).reverse()) {
      try {
        undo();
      } catch (cause) {
        warn('shutdown-failed', 'undo', 'Not everything that was set up could be undone.', cause);
      }
    }
  };
}
