import { once } from "node:events";
import type { Socket } from "node:net";

/** The server's side of SOCKS5 (RFC 1928), with no authentication and the CONNECT command only. */
export const SOCKS_VERSION = 5;
const NO_AUTHENTICATION = 0;
const NO_ACCEPTABLE_METHOD = 0xff;
const CONNECT = 1;
const ADDRESS = { ipv4: 1, name: 3, ipv6: 4 } as const;
const REPLY = { connected: 0, forbidden: 2, refused: 5, unsupported: 7 } as const;

export function socksReply(outcome: keyof typeof REPLY): Buffer {
  return Buffer.from([SOCKS_VERSION, REPLY[outcome], 0, ADDRESS.ipv4, 0, 0, 0, 0, 0, 0]);
}

/** Exactly `count` bytes. What follows them stays unread. */
export async function readBytes(client: Socket, count: number, signal: AbortSignal): Promise<Buffer> {
  if (count === 0) return Buffer.alloc(0);
  let bytes: Buffer | null = client.read(count);
  if (bytes === null) {
    // One listener for the whole wait: a new one is told again of the bytes that are too few.
    const keep = (): void => undefined;
    client.on("readable", keep);
    while (bytes === null) {
      await once(client, "readable", { signal });
      bytes = client.read(count);
    }
    client.off("readable", keep);
  }
  if (bytes.length < count) throw new Error("The client left in the middle of its request");
  return bytes;
}

/** Reads what follows the version byte. Undefined when the request was refused, and the client told so. */
export async function readSocksRequest(
  client: Socket,
  signal: AbortSignal,
): Promise<{ host: string; port: number } | undefined> {
  const read = (count: number): Promise<Buffer> => readBytes(client, count, signal);
  const readCounted = async (): Promise<Buffer> => read((await read(1)).readUInt8());
  const refuse = (answer: Buffer): undefined => void client.end(answer).resume();

  if (!(await readCounted()).includes(NO_AUTHENTICATION))
    return refuse(Buffer.from([SOCKS_VERSION, NO_ACCEPTABLE_METHOD]));
  client.write(Buffer.from([SOCKS_VERSION, NO_AUTHENTICATION]));

  const [, command, , type] = await read(4);
  let host: string | undefined;
  if (type === ADDRESS.ipv4) host = (await read(4)).join(".");
  if (type === ADDRESS.name) host = (await readCounted()).toString("latin1");
  if (type === ADDRESS.ipv6) host = (await read(16)).toString("hex").replace(/.{4}(?!$)/g, "$&:");
  if (command !== CONNECT || host === undefined) return refuse(socksReply("unsupported"));
  return { host, port: (await read(2)).readUInt16BE() };
}
