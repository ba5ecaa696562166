// Prints the table in docs/performance.md. `npm run bench -- recording:startUp,keptCall replaying` runs parts of it.
import os from 'node:os';

const groups = ['regressions', 'upgrades', 'suites', 'serving', 'recording', 'replaying', 'editor'];
const asked = process.argv.length > 2 ? process.argv.slice(2) : groups;

console.log(
  `Node ${process.version}, ${os.availableParallelism()} cores of ${os.cpus()[0].model.trim()}, ${os.type()}`,
);
for (const [group, parts] of asked.map((text) => text.split(':'))) {
  if (!groups.includes(group))
    throw new Error(`There is no benchmark "${group}". Choose from: ${groups.join(', ')}.`);
  const rows = await (await import(`./${group}.mjs`)).measure(parts?.split(','));
  console.log(`\n| ${group} | reference | result | target | met |\n| --- | --- | --- | --- | --- |`);
  for (const { measure, reference, result, target, met } of rows) {
    console.log(`| ${measure} | ${reference} | ${result} | ${target} | ${met ? 'yes' : '**no**'} |`);
  }
}
