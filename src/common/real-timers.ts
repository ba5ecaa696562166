/** Node's own timers, taken as this code loads. A replay later puts its own in their place. */
export const realTimers = { setTimeout, setInterval, setImmediate, clearTimeout, nextTick: process.nextTick };

/** Resolves in the next turn of the event loop, whatever has replaced the global timers. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => realTimers.setImmediate(resolve));
}
