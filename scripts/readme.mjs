// An editor shows an extension's README without the files beside it, so relative pictures and links would be dead.

/** The README without its pictures, and with each relative link as text that names the page. */
export function standaloneReadme(markdown) {
  return markdown
    .replace(/^!\[[^\]]*\]\((?!https:)[^)]*\)\n/gm, '')
    .replace(/\[([^\]]+)\]\((?!https:|#)([^)#]*)[^)]*\)/g, (_, text, file) =>
      file.startsWith('docs/') ? `${text} (\`${file}\`)` : text,
    )
    .replace(/\n{3,}/g, '\n\n');
}
