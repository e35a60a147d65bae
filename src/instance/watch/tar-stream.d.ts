declare module "tar-stream" {
  import type { Readable } from "node:stream";

  interface Header {
    name: string;
    type: "file" | "symlink";
    linkname?: string;
    mode: number;
    mtime: Date;
    uid: number;
    gid: number;
  }

  export interface Pack extends Readable {
    entry(header: Header, content: Buffer, done: (error?: Error) => void): void;
    finalize(): void;
  }

  export function pack(): Pack;
}
