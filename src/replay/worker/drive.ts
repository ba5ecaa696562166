import { nextTurn } from '../../common/real-timers';
import { lingerMilliseconds } from '../../model/capture';
import type { ActiveCall, Surroundings } from './surroundings';

/** Stops a timer that repeats for ever. */
const mostTimers = 5000;
/** Milliseconds that real work, such as hashing in the thread pool, gets before the next timer fires. */
const timerPatience = 200;
/** The same when there is no timer, before the call counts as stuck. */
const callPatience = 20_000;

/**
 * Moves a call along until it is over, or until nothing could ever move it again. Recorded answers go first, in
 * their recorded order; timers fire only when there is nothing else to do.
 */
export async function drive(
  surroundings: Surroundings,
  activeCall: ActiveCall,
  outcome: Promise<void> | undefined,
  isOver: () => boolean,
): Promise<void> {
  const { timers } = surroundings;
  const { player, call } = activeCall;
  const never = new Promise<void>(() => {});
  let fired = 0;
  let overAt: number | undefined;
  while (!isOver() || call.lingers) {
    await nextTurn();
    if (isOver()) overAt ??= timers.now;
    if (overAt !== undefined && !call.lingers) return;
    const { next = Infinity } = timers;
    const latestTimer = overAt === undefined ? Number.MAX_VALUE : overAt + lingerMilliseconds;
    const hasTimer = fired < mostTimers && next <= latestTimer;
    try {
      // An earlier answer that was not asked for yet may be waiting behind a timer.
      const timerGoesFirst = (): boolean => player.isAhead && hasTimer && next <= call.duration;
      if (player.hasDue && !timerGoesFirst()) {
        player.deliverNext();
        continue;
      }
      const patience = hasTimer || overAt !== undefined ? timerPatience + 2 * call.duration : callPatience;
      const asked = player.log.length;
      const wasOver = isOver();
      await surroundings.drained(patience, wasOver ? never : (outcome ?? never));
      const hasMoved = isOver() !== wasOver || player.log.length > asked || (timers.next ?? Infinity) < next;
      if (hasMoved) continue;
      if (!hasTimer) return;
      fired++;
      timers.fire();
    } catch (error) {
      surroundings.onUncaught(error);
    }
  }
}
