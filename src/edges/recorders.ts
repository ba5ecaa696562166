import type { Json } from '../common/json';
import type { Edge, EdgeRecorder, OpenExchange, Within } from './edge';

function withinAll(all: Within[]): Within {
  return (work) => all.reduce<typeof work>((inner, within) => () => within(inner), work)();
}

/** Passes what drivers report on to several recorders, such as those of the scenario and of the open calls. */
export class RecorderGroup implements EdgeRecorder {
  readonly members: EdgeRecorder[] = [];

  get active(): boolean {
    return this.members.some(({ active }) => active);
  }

  get limit(): number {
    return Math.max(0, ...this.members.map(({ limit }) => limit));
  }

  ask<Question extends Json, Answer extends Json>(
    edge: Edge<Question, Answer>,
    question: Question,
  ): OpenExchange<Answer> {
    const exchanges = this.members.map((member) => member.ask(edge, question));
    return {
      answer: (answer, extent) => exchanges.forEach((exchange) => exchange.answer(answer, extent)),
      within: withinAll(exchanges.map(({ within }) => within)),
      enter: () => exchanges.forEach((exchange) => exchange.enter?.()),
    };
  }

  here(): Within {
    return withinAll(this.members.map((member) => member.here()));
  }

  unsupported(what: string): void {
    for (const member of this.members) member.unsupported(what);
  }

  /** The first member is the one that learns of a fault. */
  safely<Result>(work: () => Result): Result | undefined {
    const nested = this.members.reduce<() => Result | undefined>(
      (inner, member) => () => member.safely(inner),
      work,
    );
    return nested();
  }
}
