// Nothing that a condition can see tells one generator's frame from another's. So a generator's values are
// observed only while it is the only one of its function under way; otherwise replay derives them.
import { lingerMilliseconds, mostYields } from '../../model/capture';
import { isObject } from '../../values/intrinsics';
import type { Hit } from '../probes/breakpoints';
import { unknown } from '../probes/evaluate';
import type { Probe } from '../probes/probe';
import type { Runtime } from '../runtime';
import { real } from '../thread';
import { advance, type Activation } from './context';

export class Generators {
  private readonly running = new Map<Probe, { activation: Activation; objects: object[]; yields: number }>();
  private readonly tangled = new WeakSet<Probe>();

  constructor(private readonly runtime: Runtime) {}

  of(probe: Probe): Activation | undefined {
    return this.running.get(probe)?.activation;
  }

  begin(activation: Activation, hit: Hit): void {
    const { probe, call } = activation;
    if (probe.target?.loweredGenerator) return this.close(activation);
    const earlier = this.of(probe);
    if (earlier) {
      this.close(earlier);
      this.tangled.add(probe);
    }
    if (call && this.tangled.has(probe)) call.yields = undefined;
    this.running.set(probe, { activation, objects: objectArguments(hit), yields: 0 });
    if (call)
      real.setTimeout(() => this.runtime.guarded(() => this.close(activation)), lingerMilliseconds).unref();
  }

  /** A body that starts with a loop comes back to its entry after each `yield`. */
  isResuming(probe: Probe, hit: Hit): boolean {
    const then = probe.opening.loops ? this.running.get(probe)?.objects : undefined;
    return !!then && (then.length === 0 || objectArguments(hit).some((object) => then.includes(object)));
  }

  yielded(activation: Activation, value: unknown): void {
    const { call, probe } = activation;
    if (call?.yields && value !== unknown) call.yields.push(call.capture.handed(value));
    else if (call) call.yields = undefined;
    if (++this.running.get(probe)!.yields >= mostYields) this.close(activation);
  }

  end(activation: Activation): void {
    this.runtime.context.suspended.delete(activation);
    if (this.of(activation.probe) === activation) this.running.delete(activation.probe);
  }

  /** Records the call with the values that it has yielded so far. */
  private close(activation: Activation): void {
    advance(activation, { kind: 'ended' });
    activation.call?.close();
    this.runtime.context.suspended.delete(activation);
  }
}

function objectArguments(hit: Hit): object[] {
  return (hit.read(1) as unknown[]).filter(isObject);
}
