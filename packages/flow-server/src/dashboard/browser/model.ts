import type { PageView, Reason, StatusView, StepView, WorkflowView } from "@reg/flow/internal";

// The server's answers, by the names that the dashboard has for them.

export type Run = StatusView;
export type Step = StepView;
export type RunPage = PageView;
export type RunSummary = PageView["runs"][number];
export type Workflow = WorkflowView;
export type { Reason };
