import { getDefaultAutoSelectFamilyAttemptTimeout, setDefaultAutoSelectFamilyAttemptTimeout } from 'node:net';

/** Long enough for a lost first packet to be sent again. */
const ADDRESS_MS = 2500;

/**
 * Where a host has several addresses, Node drops each but the last after 250 ms, which a slow link does not meet.
 * The setting is the process's, since the stores' SDKs and the proxy agents make their own sockets.
 */
export function allowSlowLinks(): void {
  setDefaultAutoSelectFamilyAttemptTimeout(Math.max(ADDRESS_MS, getDefaultAutoSelectFamilyAttemptTimeout()));
}
