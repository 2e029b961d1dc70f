/** `HTTP_PROXY`, `HTTPS_PROXY`, `ALL_PROXY` and `NO_PROXY`, which Node itself does not heed. */
import type * as http from 'node:http';

type AgentFinder = (url: string) => http.Agent | undefined;

/** Gives the agent for a URL that goes through a proxy. */
export async function proxyFinder(options: http.AgentOptions = {}): Promise<AgentFinder | undefined> {
  if (!Object.entries(process.env).some(([name, value]) => value && /(https?_|all_|config_)proxy$/i.test(name)))
    return undefined;
  const [{ getProxyForUrl }, { HttpProxyAgent }, { HttpsProxyAgent }] = await Promise.all([
    import('proxy-from-env'),
    import('http-proxy-agent'),
    import('https-proxy-agent'),
  ]);
  const agents = new Map<string, http.Agent>();
  return (url) => {
    const proxy = getProxyForUrl(url);
    if (!proxy) return undefined;
    const Agent = url.startsWith('https:') ? HttpsProxyAgent : HttpProxyAgent;
    const key = `${Agent.name} ${proxy}`;
    if (!agents.has(key)) agents.set(key, new Agent(proxy, options));
    return agents.get(key);
  };
}

/** How a request is handed to its agent. Node's types leave it out. */
interface Dispatcher {
  addRequest(request: http.ClientRequest, options: http.RequestOptions): void;
}

/** For an SDK that takes one agent for all hosts: each of these chooses by the host of a request. */
export async function proxyingAgents(): Promise<{ httpAgent: http.Agent; httpsAgent: http.Agent } | undefined> {
  const options = { keepAlive: true, maxSockets: 50 };
  const agentFor = await proxyFinder(options);
  if (!agentFor) return undefined;
  const choosing = ({ Agent }: { Agent: typeof http.Agent }): http.Agent => {
    const direct = new Agent(options);
    const addRequest: Dispatcher['addRequest'] = (request, { host, port, ...rest }) => {
      const agent = agentFor(`${request.protocol}//${host?.includes(':') ? `[${host}]` : host}:${port}`) ?? direct;
      const settings = { ...rest, host, port, secureEndpoint: request.protocol === 'https:' };
      (agent as unknown as Dispatcher).addRequest(request, settings);
    };
    return Object.assign(new Agent(options), { addRequest });
  };
  return { httpAgent: choosing(await import('node:http')), httpsAgent: choosing(await import('node:https')) };
}
