import { posix } from 'node:path';
import { readSource } from '../../source/text';
import type { Target } from './target';

const largestFile = 2_000_000;
/** A word that is followed by another is most likely prose, as in the title of a test. */
const names = /(?<![\p{L}\d_$])[\p{L}_$][\p{L}\d_$]*(?![\p{L}\d_$]| (?!from\b|as\b)\p{L})/gu;
const mocking = /mock|spy|stub|fake|sinon/i;

/** The words in the tests and entry files that have loaded. They hint at which functions are called from outside. */
export class TestWords {
  private readonly files = new Set<string>();
  private readonly unread: string[] = [];
  private readonly words = new Set<string>();
  private readonly mockingFiles = new Set<string>();
  private latest = { realm: 0, files: new Set<string>() };

  /** `realm` is the id of the context that it runs in. */
  addFile(path: string, realm: number): void {
    if (realm !== this.latest.realm) this.latest = { realm, files: new Set() };
    this.latest.files.add(path);
    if (this.files.has(path)) return;
    this.files.add(path);
    this.unread.push(path);
  }

  has(word: string): boolean {
    this.readAll();
    return this.words.has(word);
  }

  mayCall({ calledAs, file }: Target): boolean {
    if (this.has(calledAs)) return true;
    // An anonymous export is imported under any name, but from a file with a known one.
    const { name, dir } = posix.parse(file);
    return calledAs === 'default' && (name === 'index' || this.has(name) || dir === '');
  }

  /** Whether the tests that run now speak of mocks. Jest gives each test file a realm of its own. */
  get mayMock(): boolean {
    this.readAll();
    return [...this.latest.files].some((path) => this.mockingFiles.has(path));
  }

  /** The files are read only when they are asked about, which a short program never does. */
  private readAll(): void {
    for (const path of this.unread.splice(0)) {
      try {
        const text = readSource(path).slice(0, largestFile);
        for (const word of text.match(names) ?? []) this.words.add(word);
        if (mocking.test(text)) this.mockingFiles.add(path);
      } catch {
        // A tool has deleted a file that it generated.
      }
    }
  }
}
