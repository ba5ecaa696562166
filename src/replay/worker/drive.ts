import { nextTurn } from '../../common/real-timers';
import { lingerMilliseconds } from '../../model/capture';
import type { ActiveCall, Surroundings } from './surroundings';

/** Stops a timer that repeats for ever. */
const mostTimers = 5000;
/** How long real work, such as hashing in the thread pool, may hold up a timer, and how long the call itself. */
const timerPatience = 200;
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
    const hasTimer =
      fired < mostTimers && next <= (overAt === undefined ? Number.MAX_VALUE : overAt + lingerMilliseconds);
    try {
      // An earlier answer that was not asked for yet may be waiting behind a timer.
      if (player.hasDue && !(player.isAhead && hasTimer && next <= call.duration)) {
        player.deliverNext();
        continue;
      }
      const patience = hasTimer || overAt !== undefined ? timerPatience + 2 * call.duration : callPatience;
      const asked = player.log.length;
      const wasOver = isOver();
      await surroundings.drained(patience, wasOver ? never : (outcome ?? never));
      if (isOver() !== wasOver || player.log.length > asked || (timers.next ?? Infinity) < next) continue;
      if (!hasTimer) return;
      fired++;
      timers.fire();
    } catch (error) {
      surroundings.onUncaught(error);
    }
  }
}
