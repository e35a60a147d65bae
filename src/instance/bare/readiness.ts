import { JOB_NAME, judge, type ListenClock, type Verdict } from "../readiness.ts";
import type { BareStatus, Socket } from "./control.ts";

export interface BareSighting {
  name: string;
  port: number | undefined;
  status: BareStatus;
  sockets: Socket[];
  /** The primary port, when no service is known to answer on it. */
  ownerlessPort: number | undefined;
  failedWithOthersReady: boolean;
}

/** The rules for containers, applied to the sockets of the service's own processes. */
export function judgeBare(seen: BareSighting, clock?: ListenClock): Verdict {
  const { name, port, status, sockets, ownerlessPort } = seen;
  if (status.state === "dead") return { is: "failed", because: "has lost its supervisor" };
  // A command such as `docker run -p` has the engine listen for it.
  const isOwn = (socket: Socket): boolean =>
    socket.lineage.includes(status.pid ?? 0) ||
    (socket.port === port && socket.program === "docker-proxy") ||
    (port === undefined && socket.port === ownerlessPort);
  const likelyJob = JOB_NAME.test(name);
  const mayServe = port === undefined && ownerlessPort !== undefined && !likelyJob;
  const expected = { primaryPort: port, ports: mayServe ? [ownerlessPort] : [], likelyJob };
  const listening = sockets.filter(isOwn).map((socket) => socket.port);
  return judge(expected, {
    state: status.state,
    exitCode: status.code ?? 0,
    outOfMemory: false,
    health: undefined,
    restarts: status.exits ?? 0,
    failedWithOthersReady: seen.failedWithOthersReady,
    upMs: status.upMs ?? 0,
    listening,
    listeningMs: clock?.read(`${name} ${status.exits ?? 0}`, listening, expected),
    onLoopbackOnly: [],
  });
}
