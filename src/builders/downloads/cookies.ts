import { isDriveAddress } from './drive.js';

/** The cookies of one download. They go only to the origin that set them, but that Drive's hosts share those of google.com. */
export class CookieJar {
  private readonly byScope = new Map<string, Map<string, string>>();

  keep(url: URL, setCookies: readonly string[]): void {
    for (const text of setCookies) {
      const [, name, value] = /^([^=;]+)=([^;]*)/.exec(text) ?? [];
      if (name === undefined) continue;
      const isShared = isDriveAddress(url) && /;\s*domain=\.?google\.com\s*(;|$)/i.test(text);
      const scope = isShared ? url.protocol : url.origin;
      this.byScope.set(scope, new Map(this.byScope.get(scope)).set(name.trim(), value));
    }
  }

  for(url: URL): Map<string, string> {
    const scopes = isDriveAddress(url) ? [url.protocol, url.origin] : [url.origin];
    return new Map(scopes.flatMap((scope) => [...(this.byScope.get(scope) ?? [])]));
  }
}
