// A placeholder is no short or weak password, so a call that checks one may take another way. Such a call gets a made-up
// value of the secret's shape, which turns back into the placeholder wherever it is copied.
import type { Call } from '../../model/call';
import { valueOfShape } from '../../values/secrets/placeholders';

/** A shorter value may turn up in other text by chance. */
const leastSearched = 6;

export class MadeUpSecrets {
  private pairs: [placeholder: string, value: string][] = [];

  /** Takes the shapes of the call that is replayed next. */
  use(shapes: Call['secretShapes'] = {}): void {
    this.pairs = Object.entries(shapes).map(([placeholder, shape]) => [
      placeholder,
      valueOfShape(placeholder, shape),
    ]);
  }

  restore(text: string): string {
    return this.pairs.reduce((each, [placeholder, value]) => each.replaceAll(placeholder, value), text);
  }

  store(text: string): string {
    return this.pairs.reduce(
      (each, [placeholder, value]) =>
        each === value || value.length >= leastSearched ? each.replaceAll(value, placeholder) : each,
      text,
    );
  }
}
