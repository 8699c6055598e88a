from ._certificate import check_certifiable, zf_upper_bound

__all__ = ["check_certifiable", "zf_upper_bound"]
