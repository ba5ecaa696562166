import { readSource } from '../../source/text';

const largestFile = 2_000_000;
/** A word that is followed by another is most likely prose, as in the title of a test. */
const names = /(?<![\p{L}\d_$])[\p{L}_$][\p{L}\d_$]*(?![\p{L}\d_$]| (?!from\b|as\b)\p{L})/gu;

/** The words in the tests and entry files that have loaded. They hint at which functions are called from outside. */
export class TestWords {
  private readonly files = new Set<string>();
  private readonly unread: string[] = [];
  private readonly words = new Set<string>();

  addFile(path: string): void {
    if (this.files.has(path)) return;
    this.files.add(path);
    this.unread.push(path);
  }

  /** The files are read only now, since a short program never asks. */
  has(word: string): boolean {
    for (const path of this.unread.splice(0)) this.read(path);
    return this.words.has(word);
  }

  private read(path: string): void {
    try {
      const text = readSource(path).slice(0, largestFile);
      for (const word of text.match(names) ?? []) this.words.add(word);
    } catch {
      // A tool has deleted a file that it generated.
    }
  }
}
