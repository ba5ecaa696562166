import assert from 'node:assert/strict';
import { test } from 'node:test';
import { withoutNextBuild } from '../../src/edges/next/pages.ts';

const kept = (type, body) => withoutNextBuild({ status: 200, headers: { 'content-type': type }, body });
const page = (body, chunk) =>
  kept('text/html', `<body>${body}<script src="/_next/static/${chunk}.js"></script></body>`);

test('a page is the same whether its parts were streamed or not', () => {
  const whole = page('<title>Tea</title><!--$--><div><b>4</b></div><!--/$--><p>End</p>', 'a');
  const streamed = page(
    '<!--$?--><template id="B:0"></template><!--$--><i>Wait</i><!--/$--><!--/$--><p>End</p>' +
      '<div hidden id="S:0"><div><template id="P:1"></template></div></div>' +
      '<div hidden id="S:1"><b>4</b></div><div hidden=""><title>Tea</title></div>',
    'b',
  );
  assert.deepEqual(streamed, whole);
  assert.deepEqual(whole.json, [
    '<title>Tea</title>',
    '<body>',
    '<div>',
    '<b>4</b></div>',
    '<p>End</p></body>',
  ]);
});

test('the HTML of another server stays as it is', () => {
  assert.equal(kept('text/html', '<script>1</script>').body, '<script>1</script>');
});

test("an action's response keeps its result and elements, and no timing or stack", () => {
  const rows = [
    ':N1797857576623.38',
    '2:I["[project]/app/cart.js [app-client] (ecmascript)",["chunk.js"],"Cart"]',
    '0:{"a":"$@1","f":[["$","$L2",null,{"count":2,"children":["Total ",4]},null,"$9",1]],"b":"development"}',
    '1:D{"time":1.5}',
    '3:T6,größ1:{"note":"$3","left":"$undefined"}',
  ];
  assert.deepEqual(kept('text/x-component', `${rows.join('\n')}\n`).json, {
    result: { note: 'größ' },
    page: [{ component: [{ count: 2 }, 'Total 4'] }],
  });
});
