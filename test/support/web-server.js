import { createServer } from 'node:http';
import { onTestFinished } from 'vitest';

/** A route is a body, or a function of the request, the response and the number of earlier requests for it. */
export async function serve(routes) {
  const requests = [];
  const server = createServer((request, response) => {
    const route = routes[request.url] ?? (() => response.writeHead(404).end());
    const earlier = requests.filter(({ url }) => url === request.url).length;
    requests.push({ url: request.url, range: request.headers.range });
    if (typeof route === 'function') route(request, response, earlier);
    else response.end(route);
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  onTestFinished(() => server.close().closeAllConnections());
  return { base: `http://127.0.0.1:${server.address().port}`, requests };
}
