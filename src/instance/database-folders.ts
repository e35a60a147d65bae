import { join, posix } from "node:path";
import { placeOf } from "../build/layout.ts";
import type { Coastfile } from "../coastfile/schema.ts";
import type { Model, Mount, Service } from "../compose/model.ts";
import { bindsOf, masksOf, type Place, WORKSPACE } from "../compose/mounts.ts";
import { volumeFolder } from "../compose/volumes.ts";
import type { Layout } from "../state/records.ts";
import { hasErrno } from "../support/errors.ts";
import { isWithin, pathWithin, statIfPresent } from "../support/files.ts";
import type { Deployment } from "./deployment.ts";
import { ownPathsOf } from "./own-paths.ts";

/** Where the usual images keep their data. */
const DATA_FOLDER =
  /^\/(var\/lib\/(postgresql|pgsql|mysql|mariadb|mongodb|redis|valkey|clickhouse|cassandra|scylla|rabbitmq|influxdb\d?|etcd|kafka)|var\/opt\/mssql|data\/db|bitnami\/(postgresql|mysql|mariadb|mongodb|redis|valkey|kafka)|usr\/share\/(elasticsearch|opensearch)\/data|cockroach\/cockroach-data|opt\/couchdb\/data|home\/postgres\/pgdata|meili_data|qdrant\/storage)(\/|$)/;
/** These use /data, which any app may use too. */
const USES_DATA = /redis|valkey|keydb|dragonfly|neo4j|rethinkdb|typesense/;
const DATA_VARIABLES = ["PGDATA", "POSTGRESQL_DATA_DIR", "MYSQL_DATADIR", "ETCD_DATA_DIR"];
const DATA_FLAG =
  /(?:\b(?:postgres|pg_ctl)\b.*?\s-D\s*|--(?:datadir|dbpath)[= ]|\b(?:redis|valkey)-server\b.*?--dir )["']?([^\s"';]+)/;
/** The usual images take a command of flags alone as their server's. */
const SERVER_COMMAND = /^(-|(postgres|mysqld|mariadbd|mongod)(\s|$)|$)/;
const DATA_FILES = ["PG_VERSION", "ibdata1", "WiredTiger"];

/** A folder outside the instance in which a database server keeps its files. */
export interface DatabaseFolder {
  service: string;
  /** A path of the host, or for a volume of `[volumes]`, the one that an instance has it at. */
  path: string;
  /** For messages. */
  shown: string;
}

export function isDataFolder(pathInContainer: string): boolean {
  return DATA_FOLDER.test(pathInContainer);
}

function namedByCommand(command: unknown): string[] {
  return DATA_FLAG.exec([command ?? []].flat().join(" "))?.slice(1) ?? [];
}

/** The mounts at a data folder on which a service runs a server, and not a client, a backup or a script. */
function servedMounts({ entrypoint, command, volumes = [] }: Service): Mount[] {
  const words = [command ?? []].flat().join(" ");
  if (entrypoint || !SERVER_COMMAND.test(words) || /--(version|help)\b/.test(words)) return [];
  return volumes.filter(({ source, target, read_only }) => source && !read_only && DATA_FOLDER.test(target));
}

/** The volume or folder on which two services of one instance would each run a server, if there is one. */
export function servedByBoth(one: Service, other: Service): string | undefined {
  const folderOf = ({ image, environment, command }: Service, { source, volume }: Mount): string =>
    JSON.stringify([
      image,
      source,
      volume?.subpath,
      DATA_VARIABLES.map((name) => environment?.[name]),
      namedByCommand(command),
    ]);
  const taken = servedMounts(one).map((mount) => folderOf(one, mount));
  return servedMounts(other).find((mount) => taken.includes(folderOf(other, mount)))?.source;
}

/** The instance's paths behind a service's data folders, where those are not volumes of its own. */
function dataSources(model: Model, service: Service, holdsData: (source: string) => boolean): string[] {
  const binds = bindsOf(model, service).filter(
    ({ target }) => !service.volumes?.some((mount) => mount.target === target && mount.read_only),
  );
  const named = [
    ...DATA_VARIABLES.flatMap((name) => service.environment?.[name] ?? []),
    ...namedByCommand(service.command),
  ];
  const behindNamed = named.flatMap((folder) => {
    const [bind] = binds
      .filter(({ target }) => isWithin(target, folder))
      .sort((a, b) => b.target.length - a.target.length);
    const isMasked = masksOf(model, service).some(
      (mask) => bind && isWithin(mask, folder) && isWithin(bind.target, mask),
    );
    return bind && !isMasked ? posix.join(bind.source, posix.relative(bind.target, folder)) : [];
  });
  const isDataMount = ({ source, target }: { source: string; target: string }): boolean =>
    !named.some((folder) => isWithin(target, folder)) &&
    (DATA_FOLDER.test(target) ||
      (target === "/data" && USES_DATA.test(service.image ?? "")) ||
      holdsData(source));
  return [...behindNamed, ...binds.filter(isDataMount).map(({ source }) => source)];
}

/** Undefined for what is the instance's own. */
function outsidePath(
  path: string,
  place: Place,
  coastfile: Coastfile,
): Omit<DatabaseFolder, "service"> | undefined {
  const shared = Object.entries(coastfile.volumes).find(
    ([name, { strategy }]) => strategy === "shared" && isWithin(volumeFolder(name), path),
  );
  if (shared) return { path, shown: `the shared volume ${shared[0]}` };
  const views = { [WORKSPACE]: place.root, "/coast/worktree": place.worktree, "/host": "/" };
  const [onHost] = Object.entries(views).flatMap(([view, folder]) => {
    const below = pathWithin(view, path);
    return below === undefined ? [] : join(folder, below);
  });
  const isPrivate =
    onHost && ownPathsOf(coastfile, "").some((own) => isWithin(join(place.root, own.path), onHost));
  return onHost && !isPrivate ? { path: onHost, shown: onHost } : undefined;
}

/** `whereIs` gives the present place of a worktree that a service started on. */
export function databaseFolders(
  { model, services, bare }: Pick<Deployment, "model" | "services" | "bare">,
  { coastfile, layout }: { coastfile: Coastfile; layout: Layout },
  whereIs: (worktree: string) => string = (worktree) => worktree,
): DatabaseFolder[] {
  return Object.entries({ ...services, ...bare }).flatMap(([service, deployed]) => {
    const outside = (path: string): ReturnType<typeof outsidePath> =>
      outsidePath(path, placeOf(layout, whereIs(deployed.startedOn)), coastfile);
    const holdsData = (source: string): boolean => {
      const folder = outside(source)?.path;
      // A folder that only the database's own user may read gives no answer, and is known by its mount point.
      return folder !== undefined && DATA_FILES.some((name) => existsUnlessForbidden(join(folder, name)));
    };
    const sources =
      "command" in deployed
        ? namedByCommand(deployed.command).map((folder) => posix.resolve(WORKSPACE, folder))
        : dataSources(model, model.services[service] ?? {}, holdsData);
    return sources.flatMap((source) => {
      const found = outside(source);
      return found ? { service, ...found } : [];
    });
  });
}

function existsUnlessForbidden(path: string): boolean {
  try {
    return statIfPresent(path) !== undefined;
  } catch (error) {
    if (hasErrno(error, "EACCES")) return false;
    throw error;
  }
}
