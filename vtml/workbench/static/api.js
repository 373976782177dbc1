// Call the API from a page, and show what goes wrong.

const problem = document.querySelector("#problem");
problem.addEventListener("click", () => (problem.hidden = true));

export async function call(method, path, body) {
  const headers = { "X-CSRF-Token": document.querySelector("meta[name=csrf-token]").content };
  if (body !== undefined && !(body instanceof FormData || body instanceof Blob)) {
    headers["Content-Type"] = "application/json";
    body = JSON.stringify(body);
  }
  const response = await fetch(path, { method, headers, body }).catch(() => {
    throw new Error("vtml does not answer. Check that it is still running, then try again.");
  });
  const answer = await response.json().catch(() => null);
  if (!response.ok) throw new Error(answer?.error?.message ?? `The service answered ${response.status}. Try again.`);
  return answer;
}

export async function showingProblems(action) {
  problem.hidden = true;
  try {
    await action();
  } catch (error) {
    problem.textContent = error.message;
    problem.hidden = false;
  }
}
