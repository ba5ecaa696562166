/** Source text without its comments, as words and signs. */
export function tokensOf(source: string): string[] {
  return source.replace(/\/\*[^]*?\*\/|\/\/.*/g, ' ').match(/#?[\p{L}\p{N}_$]+|[^\s;,'"]/gu) ?? [];
}
