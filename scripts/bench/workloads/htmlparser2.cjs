// Extracts the structure and text of some pages.
const { Parser } = require('./lib/Parser.ts');

const pages = [
  '<!DOCTYPE html><html><head><title>Tea &amp; cake</title><style>p > b {}</style></head><body class="a b" hidden>',
  "<ul><li>One<li>Two &#8364; &nope;</ul><p>Text<br/><img src=a.png alt='An image'><p>More</P><!-- note -->",
  '<script>if (a < b) run("</div>");</script><svg><path d="M0"/></svg><table><tr><td>1<td>2</table></body></html>',
];
function outline(chunks, options) {
  const seen = [];
  const note =
    (kind) =>
    (...parts) =>
      void seen.push([kind, ...parts]);
  const parser = new Parser(
    {
      onopentag: (name, attributes) => note('open')(name, attributes),
      onclosetag: (name) => note('close')(name),
      ontext: (text) => note('text')(text),
      oncomment: (text) => note('comment')(text),
      onprocessinginstruction: (name) => note('instruction')(name),
    },
    options,
  );
  for (const chunk of chunks) parser.write(chunk);
  parser.end();
  return JSON.stringify(seen);
}
for (const page of pages) console.log(outline([page]));
console.log(outline(['<?xml version="1.0"?><A><![CD', 'ATA[x < y]]><b c="1"/></A>'], { xmlMode: true }));
