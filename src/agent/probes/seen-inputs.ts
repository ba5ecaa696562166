// A suite calls a function hundreds of times before the test that takes a rare branch of it. Calls with
// stand-ins are too costly to take them all, so such a function stays probed for those whose inputs look new.
import { cached } from '../../common/maps';

/** One place in a call's inputs. */
export interface Feature {
  path: string;
  /** Such as which kinds of character a string has. */
  shape: string;
  value: string;
}

/** What the functions of a thread share for such calls, and for the hits that bring none. One takes a fifth of the rest. */
const sharedWork = 1_500_000;
/** What one function may spend for each name in the code that its calls run, since more code has more branches. */
const workPerName = { least: 2000, most: 8000 };
const mostNames = 50;
/** A place with more values than this holds data such as ids. Only a new shape counts there. */
const mostValues = 24;

export class NewInputsAllowance {
  left = sharedWork;
}

interface Place {
  shapes: Set<string>;
  values: Set<string>;
  sightings: number;
}

/** The inputs that one function has had, and what it may still spend on new ones. */
export class SeenInputs {
  private readonly places = new Map<string, Place>();
  private names = 0;
  private work = 0;

  constructor(private readonly allowance: NewInputsAllowance) {}

  get isWatched(): boolean {
    return this.names > 0;
  }

  get isAffordable(): boolean {
    const { least, most } = workPerName;
    return this.work < Math.min(this.names * most, Math.max(this.names * least, this.allowance.left / 5));
  }

  /** Call it for each call that has stand-ins. `names` is how many the code has that the call may run. */
  watch(names: number): void {
    this.names = Math.min(names, mostNames);
  }

  pay(work: number): void {
    this.work += work;
    this.allowance.left -= work;
  }

  /** Notes a call's inputs, and says whether they look new. */
  add(features: Feature[]): boolean {
    let isNew = false;
    for (const { path, shape, value } of features) {
      const place = cached(this.places, path, (): Place => ({
        shapes: new Set(),
        values: new Set(),
        sightings: 0,
      }));
      const { shapes, values } = place;
      const isData = values.size >= mostValues || (values.size > 2 && values.size * 2 > place.sightings);
      isNew ||= !shapes.has(shape) || (!isData && !values.has(value));
      place.sightings++;
      shapes.add(shape);
      if (values.size < mostValues) values.add(value);
    }
    return isNew;
  }
}
