// Renders a few pages of documentation.
const { marked } = require('./lib/marked.cjs');

const pages = [
  '# Shop\n\nA *small* shop with **bold** claims, `code` and a [link](https://example.com "Title").\n\nSecond  \nline & <b>html</b>.',
  'Install\n-------\n\n1. Fetch it\n2. Build it\n   - with `make`\n   - or not\n\n```js\nconst a = 1 < 2;\n```\n\n    indented code',
  '> Quoted\n> > twice\n\n---\n\n![logo](logo.png)\n\n- [x] done\n- [ ] open\n\n~~gone~~ www.example.com and <https://example.org>',
  '| item | price |\n| :--- | ---: |\n| tea \\| milk | 3 |\n| cake | _4_ |\n\n[ref][1] and \\*escaped\\*\n\n[1]: /docs "Docs"\n\n<div>\nraw\n</div>',
];
for (const page of pages) console.log(marked.parse(page));
console.log(marked.parseInline('***both*** and __under__'), marked.parse('a\nb', { breaks: true }));
