import type { VNode } from "preact";
import type { Target } from "../actions/requests.ts";
import { Charts } from "./charts.tsx";
import { Logs } from "./logs.tsx";
import { Ports } from "./ports.tsx";
import { Services } from "./services.tsx";
import "./instance.css";

export function InstancePage({ project, instance }: Target): VNode {
  const isDown = instance.status === "stopped" || instance.status === "sleeping";
  return (
    <div class="stack">
      <div class="instance-pair">
        <Services project={project} instance={instance} isDown={isDown} />
        <Ports instance={instance} />
      </div>
      <Charts instance={instance} isDown={isDown} />
      <Logs key={instance.id} project={project.id} instance={instance} isDown={isDown} />
    </div>
  );
}
