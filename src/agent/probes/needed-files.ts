// A test that imports one function from an index file loads all the files behind it. Parsing and probing those would
// take many times as long as the test, so a file waits until running code may use one of its exports.
import path from 'node:path';
import { addTo } from '../../common/maps';
import { anyModule, skim, type Skim } from '../../source/skim';
import { readSource } from '../../source/text';

/** This many files are needed whatever they hold, so that a small program never depends on what a skim shows. */
const firstFiles = 20;
/** A larger file is a bundle or holds data. */
const largestSkimmed = 500_000;

export interface Load {
  path: string;
  /** Of its script. A development server loads a file again after an edit. */
  hash: string;
  /** A test or an entry file. */
  isStart: boolean;
}

interface LoadedFile extends Load {
  skim: Skim;
  isNeeded: boolean;
  isUsedWhole: boolean;
}

const unknownFile: Skim = { imported: [], loaded: [], reexported: [], held: [], usedWhole: [] };

export class NeededFiles {
  /** Until there are more than `firstFiles`. */
  private first? = new Map<string, Load>();
  private readonly files = new Map<string, LoadedFile>();
  private readonly byExport = new Map<string, LoadedFile[]>();
  private readonly byStem = new Map<string, LoadedFile[]>();
  private readonly importedNames = new Set<string>();
  private readonly loadedStems = new Set<string>();
  private readonly wholeStems = new Set<string>();
  /** The files that have become needed since `takeNewlyNeeded`. */
  private newlyNeeded: string[] = [];

  /** `onText` gets the text of each file that is not needed as it loads. */
  constructor(private readonly onText: (text: string) => void) {}

  /** Call it as a file loads. Says whether it is needed so far. */
  add(load: Load): boolean {
    const { first } = this;
    if (first && first.set(load.path, load).size <= firstFiles) return true;
    this.first = undefined;
    for (const earlier of first?.values() ?? []) this.skimmed(earlier);
    const known = this.files.get(load.path);
    return (known?.hash === load.hash ? known : this.skimmed(load)).isNeeded;
  }

  /** For a file that the user has chosen, or whose function has been met in a value. */
  addUse(file: string): void {
    const known = this.files.get(file);
    if (known) this.need(known);
  }

  takeNewlyNeeded(): string[] {
    return this.newlyNeeded.splice(0);
  }

  private skimmed(load: Load): LoadedFile {
    const { path: file, isStart } = load;
    const text = textOf(file);
    const found = skimOf(text);
    const loaded: LoadedFile = { ...load, skim: found, isNeeded: false, isUsedWhole: false };
    const stem = stemOf(file);
    // No file of the workspace has asked for it, so a package has, and may call anything in it.
    const isForPackage = !this.loadedStems.has(stem) && !this.loadedStems.has(anyModule);
    this.files.set(file, loaded);
    addTo(this.byStem, stem, loaded);
    for (const name of found.exported ?? []) addTo(this.byExport, name, loaded);
    for (const each of stemsOf(loaded, found.loaded)) this.loadedStems.add(each);

    const isImported = found.exported?.some((name) => this.importedNames.has(name)) ?? true;
    if (isForPackage || this.wholeStems.has(stem) || this.wholeStems.has(anyModule)) this.needWhole(loaded);
    else if (isStart || isImported) this.need(loaded);
    else this.onText(text ?? '');
    return loaded;
  }

  private need(file: LoadedFile): void {
    if (file.isNeeded) return;
    file.isNeeded = true;
    this.newlyNeeded.push(file.path);
    const { imported, held, usedWhole } = file.skim;
    for (const name of imported.filter((each) => !this.importedNames.has(each))) {
      this.importedNames.add(name);
      for (const exporter of this.byExport.get(name) ?? []) this.need(exporter);
    }
    // A call copies the module variables of its file, and with them every function of a module that one holds.
    this.useWhole(stemsOf(file, file.isStart ? usedWhole : [...usedWhole, ...held]));
  }

  private needWhole(file: LoadedFile): void {
    if (file.isUsedWhole) return;
    file.isUsedWhole = true;
    this.need(file);
    this.useWhole(stemsOf(file, file.skim.reexported));
  }

  private useWhole(stems: string[]): void {
    for (const stem of stems.filter((each) => !this.wholeStems.has(each))) {
      this.wholeStems.add(stem);
      const files = stem === anyModule ? this.files.values() : (this.byStem.get(stem) ?? []);
      for (const file of files) this.needWhole(file);
    }
  }
}

function textOf(file: string): string | undefined {
  try {
    return readSource(file);
  } catch {
    // A tool has generated the script, and it has no file.
    return undefined;
  }
}

function skimOf(text: string | undefined): Skim {
  if (text === undefined) return unknownFile;
  return text.length <= largestSkimmed ? skim(text) : { ...unknownFile, usedWhole: [anyModule] };
}

function stemsOf({ path: importer }: LoadedFile, specifiers: string[]): string[] {
  return specifiers.map((each) => (each === anyModule ? each : stemOf(path.join(importer, '..', each))));
}

/** What a file and its specifiers have in common, whatever the aliases and extensions. Other files may share it. */
function stemOf(file: string): string {
  return path.basename(file.replace(/([\\/](src|lib))?([\\/]index)?(\.[cm]?[jt]sx?)?$/, ''));
}
