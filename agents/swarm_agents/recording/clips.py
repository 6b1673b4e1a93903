from swarm_agents.recording.video import matchup_video as clip

__all__ = ["clip"]
