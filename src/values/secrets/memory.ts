import type { SecretSpan } from './text';

const mostSecrets = 4000;
const mostCharacters = 4_000_000;

function slotAt(text: string, at: number): number {
  const low = text.charCodeAt(at) * 31 + text.charCodeAt(at + 1);
  const high = text.charCodeAt(at + 2) * 31 + text.charCodeAt(at + 3);
  return (low * 961 + high) & 0xffff;
}

/** The most recent secrets, each of four characters or more. A search takes one pass, however many there are. */
export class SecretMemory {
  /** Oldest first. */
  private readonly placeholders = new Map<string, string>();
  /** By a hash of the first four characters: how many secrets there are of each length. */
  private readonly lengths = new Map<number, Map<number, number>>();
  private readonly used = new Uint8Array(0x10000);
  private characters = 0;
  /** How many it has learned in all. */
  added = 0;

  get isEmpty(): boolean {
    return this.placeholders.size === 0;
  }

  get(secret: string): string | undefined {
    return this.placeholders.get(secret);
  }

  /** The secrets that contain a text, as `key_<random digits>` does. Short texts occur by chance, and don't count. */
  containing(text: string): string[] {
    return text.length < 8 ? [] : [...this.placeholders.keys()].filter((secret) => secret.includes(text));
  }

  add(secret: string, placeholder: string): void {
    if (!this.placeholders.delete(secret)) {
      this.count(secret, 1);
      this.added++;
    }
    this.placeholders.set(secret, placeholder);
    for (const oldest of this.placeholders.keys()) {
      if (oldest === secret) break;
      if (this.placeholders.size <= mostSecrets && this.characters <= mostCharacters) break;
      this.placeholders.delete(oldest);
      this.count(oldest, -1);
    }
  }

  /** The longest secret that starts at each place. */
  find(text: string): SecretSpan[] {
    const found: SecretSpan[] = [];
    for (let at = 0; at + 4 <= text.length; at++) {
      const slot = slotAt(text, at);
      if (!this.used[slot]) continue;
      let longest = 0;
      for (const length of this.lengths.get(slot)?.keys() ?? []) {
        const fits = length > longest && at + length <= text.length;
        if (fits && this.placeholders.has(text.slice(at, at + length))) longest = length;
      }
      if (longest === 0) continue;
      found.push([at, at + longest]);
      at += longest - 1;
    }
    return found;
  }

  private count(secret: string, change: 1 | -1): void {
    const slot = slotAt(secret, 0);
    const lengths = this.lengths.get(slot) ?? new Map<number, number>();
    const count = (lengths.get(secret.length) ?? 0) + change;
    if (count > 0) lengths.set(secret.length, count);
    else lengths.delete(secret.length);
    if (lengths.size > 0) this.lengths.set(slot, lengths);
    else this.lengths.delete(slot);
    this.used[slot] = lengths.size > 0 ? 1 : 0;
    this.characters += change * secret.length;
  }
}
