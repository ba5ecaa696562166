// The code that may read the variables which a function closes over.
import { addTo, cached } from '../../common/maps';
import { hashOf } from '../../model/fingerprint';
import { calledNameOf, encloses, type NamedFunction } from '../../source/outline';
import type { Program, WorkspaceModule } from '../loader/program';

export interface Readers {
  /** As `Closure.readers`. */
  hash: string;
  /** The variables and properties that this code names. */
  names: Set<string>;
}

/** It follows calls by name alone, so it errs towards too much. */
export class ReadersOfClosures {
  private readonly found = new Map<NamedFunction, Readers>();

  constructor(private readonly program: Program) {}

  /** The inner functions of one factory share its variables, so each counts as a reader for all. */
  of(module: WorkspaceModule, fn: NamedFunction): Readers {
    return cached(this.found, fn, () => {
      const { outline } = module;
      const makers = outline.functions.filter((each) => encloses(each, fn));
      const [factory] = makers;
      const isSibling = (each: NamedFunction): boolean => !!factory && encloses(factory, each);
      const byName = this.functionsByName(module.file);
      const readers = new Set([fn, ...outline.functions.filter(isSibling)]);
      const names = new Set<string>();
      for (const maker of makers) readers.delete(maker);
      for (const reader of readers) {
        for (const name of reader.mentions.filter((each) => !names.has(each))) {
          names.add(name);
          for (const callee of byName.get(name) ?? []) if (!makers.includes(callee)) readers.add(callee);
        }
      }
      return { hash: hashOf([...readers].map(({ body }) => body).sort()), names };
    });
  }

  private functionsByName(file: string): Map<string, NamedFunction[]> {
    const byName = new Map<string, NamedFunction[]>();
    for (const each of Object.keys(this.program.filesOf(file)))
      for (const fn of this.program.modules.get(each)?.outline.functions ?? [])
        for (const name of [calledNameOf(fn), ...(fn.aliases ?? [])]) addTo(byName, name, fn);
    return byName;
  }
}
