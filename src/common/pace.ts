import { setImmediate } from 'node:timers/promises';

let lastBreak = 0;

/** Awaited between pieces of work, so that the editor's extension host stays responsive. Cheap when not due. */
export async function yieldToEventLoop(): Promise<void> {
  if (performance.now() - lastBreak < 8) return;
  await setImmediate();
  lastBreak = performance.now();
}
