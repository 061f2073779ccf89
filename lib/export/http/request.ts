/** Certificates and a key, in PEM. */
export interface TlsOptions {
  /** The authorities to trust, in place of the system's. */
  ca?: string | Uint8Array | undefined;
  /** The client's certificate, for mutual TLS. */
  cert?: string | Uint8Array | undefined;
  /** The private key of `cert`. */
  key?: string | Uint8Array | undefined;
}

export interface ConnectionOptions {
  readonly tls?: TlsOptions | undefined;
  /** The URL of an HTTP proxy, in place of those that the environment names. */
  readonly proxy?: string | undefined;
  /**
   * Off by default: a reused connection may turn out to be closed, and then nobody knows whether the batch arrived.
   */
  readonly keepAlive?: boolean | undefined;
}

export interface HttpRequest {
  readonly method: string;
  readonly url: URL;
  readonly headers: Readonly<Record<string, string>>;
  readonly body: Uint8Array;
  readonly signal: AbortSignal;
  /** How much of the answer's body is read, and for how long. */
  readonly bodyLimits: { readonly bytes: number; readonly millis: number };
  /** To be called once the request may reach the server. */
  onConnect(): void;
}

export interface HttpResponse {
  readonly status: number;
  readonly contentType: string;
  readonly retryAfter: string;
  readonly location: string;
  /** Its beginning, if it is long or slow. */
  readonly body: Uint8Array;
}

/** Makes requests, and follows no redirect. */
export interface HttpClient {
  send(request: HttpRequest): Promise<HttpResponse>;
  gzip(body: Uint8Array): Promise<Uint8Array>;
  close(): void;
}
