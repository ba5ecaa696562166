import { join } from 'node:path';
import { withoutByteOrderMark } from '../common/encoding';
import type { FunctionId } from '../model/call';
import { splitId } from '../model/id';
import { outline } from '../source/find';
import type { NamedFunction, Outline } from '../source/outline';
import { readSource } from '../source/text';

/** The workspace's files as they are on disk, each read and parsed at most once. For one task's duration. */
export class Outlines {
  private readonly texts = new Map<string, string | undefined>();
  private readonly outlines = new Map<string, Outline | undefined>();

  /** `overlays` has text to use in place of what is on disk. */
  constructor(
    private readonly root: string,
    private readonly overlays: Record<string, string> = {},
  ) {
    for (const [file, text] of Object.entries(overlays)) this.texts.set(file, withoutByteOrderMark(text));
  }

  isOverlaid(file: string): boolean {
    return Object.hasOwn(this.overlays, file);
  }

  /** Nothing if the file is gone. */
  textOf(file: string): string | undefined {
    return remember(this.texts, file, () => readSource(join(this.root, file)));
  }

  /** Nothing if the file is gone or does not parse. */
  of(file: string): Outline | undefined {
    const text = this.textOf(file);
    return text === undefined ? undefined : remember(this.outlines, file, () => outline(text, file));
  }

  functionOf(id: FunctionId): NamedFunction | undefined {
    const { file, name } = splitId(id);
    return this.of(file)?.functions.find((fn) => fn.name === name);
  }

  sourceOf(file: string, { declaration }: NamedFunction): string {
    return this.textOf(file)?.slice(declaration.start, declaration.end) ?? '';
  }
}

function remember<T>(known: Map<string, T | undefined>, file: string, make: () => T): T | undefined {
  if (!known.has(file)) {
    try {
      known.set(file, make());
    } catch {
      known.set(file, undefined);
    }
  }
  return known.get(file);
}
