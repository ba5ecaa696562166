// Uses the running API as two people would. Ben also tries his luck with Ada's notes.
const address = `http://127.0.0.1:${process.env.PORT ?? 3000}`;

async function send(token, method, path, body) {
  const response = await fetch(address + path, {
    method,
    headers: { 'content-type': 'application/json', ...(token && { authorization: `Bearer ${token}` }) },
    body: JSON.stringify(body),
  });
  console.log(response.status, method, path);
  return response.json();
}

async function logIn(name, password) {
  await send('', 'POST', '/users', { name, password });
  const { token } = await send('', 'POST', '/login', { name, password });
  return token;
}

async function main() {
  const ada = await logIn('ada', 'analytical-engine');
  const ben = await logIn('ben', 'kite-in-a-storm');
  await send('', 'POST', '/login', { name: 'ada', password: 'a-wrong-guess' });
  await send('', 'GET', '/notes');

  const gift = await send(ada, 'POST', '/notes', { text: 'Buy Ben a kite' });
  const diary = await send(ada, 'POST', '/notes', { text: 'Dear diary' });
  await send(ada, 'GET', '/notes');
  await send(ada, 'GET', `/notes/${gift.id}`);
  await send(ada, 'GET', '/notes/0');

  await send(ben, 'GET', '/notes');
  await send(ben, 'GET', `/notes/${diary.id}`);
  await send(ben, 'DELETE', `/notes/${gift.id}`);
}

main();
