import type { FunctionId } from '../../model/call';
import { placeName, type Watch } from '../../model/edits';

/** The watched places that ran in one load of today's code. */
export class PlacesRun {
  private readonly atLoad = new Map<string, Set<number>>();
  private inCall = new Map<string, Set<number>>();

  /** What calls of the latest function have reported, with the verdict `same`. */
  private reported = { id: '', names: new Set<string>() };

  constructor(private readonly watch: Watch) {}

  add(file: string, offset: number, isLoad: boolean): void {
    const byFile = isLoad ? this.atLoad : this.inCall;
    const offsets = byFile.get(file);
    if (offsets) offsets.add(offset);
    else byFile.set(file, new Set([offset]));
  }

  /** Forgets the places that functions ran while the files loaded, since nothing compared their results. */
  beginCall(): void {
    this.inCall = new Map();
  }

  /**
   * The names of those that the call ran, with the top-level code of the `files` that it rests on. Of the calls of
   * one function that are `same`, only the first names a place.
   */
  ofCall(id: FunctionId, isSame: boolean, files: string[]): string[] | undefined {
    const loads = [...this.atLoad].filter(([file]) => files.includes(file));
    const names = [...loads, ...this.inCall].flatMap(([file, offsets]) =>
      [...offsets].map((offset) => placeName(this.watch[file]?.textHash ?? '', offset)),
    );
    if (this.reported.id !== id) this.reported = { id, names: new Set() };
    const news = isSame ? names.filter((name) => !this.reported.names.has(name)) : names;
    if (isSame) for (const name of news) this.reported.names.add(name);
    return news.length > 0 ? news : undefined;
  }
}
