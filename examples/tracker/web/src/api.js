/** A GET, or a POST when there is a body. */
export async function api(path, body) {
  const response = await fetch(`${import.meta.env.VITE_API_URL}${path}`, {
    credentials: "include",
    ...(body && {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(body),
    }),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}
